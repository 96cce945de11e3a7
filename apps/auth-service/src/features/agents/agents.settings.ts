import { flag, integer, OperatorError } from '@nest-uaa/platform';
import type { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class AgentSettings extends defineSettings({
  dynamicClients: {
    variable: 'UAA_DYNAMIC_CLIENTS',
    description: 'Clients may [register themselves](agents.md#clients-that-register-themselves)',
    schema: flag().default(false),
    affectsTokens: true,
  },
  clientDocuments: {
    variable: 'UAA_CLIENT_DOCUMENTS',
    description: 'Accepts clients whose id is the URL of a metadata document',
    byDefault: 'as `UAA_DYNAMIC_CLIENTS`',
    schema: flag().optional(),
    affectsTokens: true,
  },
  dynamicClientLimit: {
    variable: 'UAA_DYNAMIC_CLIENT_LIMIT',
    description: 'Clients that may register themselves from one address',
    schema: integer(1, 1_000_000).default(20),
  },
}) {
  static override check = assertResourceSettingsAgree;
}

export function takesClientDocuments({ clientDocuments, dynamicClients }: AgentSettings): boolean {
  return clientDocuments ?? dynamicClients;
}

export function takesUnverifiedClients(settings: AgentSettings): boolean {
  return settings.dynamicClients || takesClientDocuments(settings);
}

function assertResourceSettingsAgree(settings: AgentSettings & ResourceSettings): void {
  if (takesUnverifiedClients(settings) && settings.resources.length === 0)
    throw new OperatorError(
      `${settings.dynamicClients ? 'UAA_DYNAMIC_CLIENTS' : 'UAA_CLIENT_DOCUMENTS'} is on, but such clients get only declared resources, and there are none`,
      'Set UAA_RESOURCES',
    );
}
