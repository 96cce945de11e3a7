import { VERSION } from '@nest-uaa/platform';
import type { AllSettings } from '../../all-settings.js';
import { watchedClient } from '../../identity/clients/watched-clients.js';
import { fingerprintOfParts } from '../../infra/watch/watched.js';

/** Covers the release and the settings that answers depend on. No event tells of a change to them, so a guard must start afresh. */
export function epochOf(settings: AllSettings): string {
  const { clients, demo, forceStrict, checkUserScopes, userTables, userGroups, publicUrl } = settings;
  return fingerprintOfParts(
    VERSION,
    clients.map(watchedClient),
    demo,
    forceStrict,
    checkUserScopes,
    userTables,
    userGroups,
    publicUrl,
    [settings.mfaRequired, settings.mfaRoles],
    [settings.resources, settings.dynamicClients, settings.clientDocuments],
  );
}
