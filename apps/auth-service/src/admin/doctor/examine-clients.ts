import { TOKEN_EXCHANGE_GRANT } from '@nest-uaa/protocol';
import { additionalInformation, clientFromRow } from '../../identity/clients/client-row.js';
import { type Client, GRANTS_BARRED_WHEN_STRICT } from '../../identity/clients/client.js';
import { ClientStore } from '../../identity/clients/client.store.js';
import { isOrigin, ORIGIN_FORM } from '../../identity/clients/origins.js';
import { isUnencrypted, isUsableRedirectUri } from '../../identity/clients/redirect-uri.js';
import { isSignInOnly } from '../../identity/resources/openid-scopes.js';
import type { Database } from '../../infra/database/database.js';
import { isUpToDate } from '../../infra/database/opening/migrate.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { checksOwnTokensOnly } from '../../oauth/client-auth/client-rules.js';
import { BUILT_IN_GRANTS } from '../services/grant-names.js';
import type { DoctorSettings } from './installation.js';
import type { ClientReport, Notes } from './report.js';

export async function examineClients(
  database: Database,
  settings: DoctorSettings,
  notes: Notes,
): Promise<{ clients: Client[]; reports: ClientReport[] }> {
  const hasTable = (await database.catalog.columnsOf('oauth_client_details')).length > 0;
  const store = new ClientStore(database);
  await store.onModuleInit();
  const rows = hasTable ? await store.allRows() : [];
  for (const row of rows) {
    const more = additionalInformation(row);
    // A client in the settings takes the place of the row.
    if (clientFromRow(row).isDamaged && !settings.clients.some(({ clientId }) => clientId === row.client_id))
      notes.add(
        'blocker',
        'damaged-additional-information',
        'Clients are refused until their additional_information is a JSON object or empty; correct it in SQL or in the console',
        row.client_id,
      );
    else if (!more)
      notes.add(
        'warning',
        'bad-additional-information',
        'additional_information is not a JSON object, and is ignored',
        row.client_id,
      );
    else if ('profile' in more && !/^\s*(spring|strict)\s*$/i.test(String(more.profile))) {
      notes.add(
        'warning',
        'unknown-profile',
        'The profile is neither spring nor strict, and counts as spring',
        row.client_id,
      );
    }
  }
  const clients = [
    ...new Map(
      [...rows.map(clientFromRow), ...settings.clients].map((client) => [client.clientId, client]),
    ).values(),
  ];
  // These warn of changes in behaviour, so they matter only before the upgrade.
  if (!(await isUpToDate(database))) for (const client of clients) examineChanges(client, settings, notes);
  notes.count('clients', clients.length);
  const reports = clients.map((client) => {
    examineClient(client, settings, notes);
    const profile = settings.forceStrict ? 'strict' : client.profile;
    return { clientId: client.clientId, profile, obstacles: obstaclesToStrict(client, profile, settings) };
  });
  return { clients, reports };
}

function examineClient(
  {
    clientId,
    secret,
    publicKeys,
    grantTypes,
    redirectUris,
    allowedOrigins,
    scopes,
    accessTokenSeconds,
    profile,
    namesNoProfile,
  }: Client,
  settings: DoctorSettings,
  notes: Notes,
): void {
  const warn = (code: string, message: string): void => notes.add('warning', code, message, clientId);
  const stored = parseStoredSecret(secret, settings.unmarkedSecrets);
  if (stored.kind === 'unsupported')
    notes.add(
      'blocker',
      'unsupported-secret',
      `Client secrets are in an unsupported or damaged format, ${stored.format}`,
      clientId,
    );
  if (namesNoProfile && profile === 'strict' && !settings.forceStrict)
    warn(
      'no-profile',
      'Clients in the settings that name no profile are strict; add "profile: strict" to agree, or "profile: spring" for one that is not ready',
    );
  if (stored.kind === 'plain')
    warn('plain-secret', 'Clients have a plain secret; store a bcrypt hash instead');
  if (stored.kind === 'plain' && /^([\da-f]{32}|[\da-f]{40}|[\da-f]{64}|[\da-f]{80})$/i.test(secret ?? '')) {
    warn(
      'secret-may-be-hash',
      'Plain secrets look like digests; if they are, name their format in UAA_UNMARKED_SECRETS',
    );
  }
  if (stored.kind === 'none' && !publicKeys && grantTypes.includes('client_credentials'))
    warn('public-client-credentials', 'Clients without a secret lose client_credentials');
  if (usesBrowser(grantTypes) && redirectUris.length === 0)
    warn('no-redirect-uri', 'Clients with no redirect URI cannot use the browser flows; register one');
  if (!redirectUris.every(isUsableRedirectUri))
    warn('bad-redirect-uri', 'Redirect URIs that are relative or have a fragment never match');
  if (redirectUris.some(isUnencrypted)) warn('http-redirect-uri', 'Redirect URIs use plain HTTP');
  if (!allowedOrigins.every(isOrigin))
    warn('bad-origin', `An allowed origin never matches; it ${ORIGIN_FORM}`);
  if (scopes.length === 0) warn('any-scope', 'Clients with no scopes may ask for any');
  const seconds = accessTokenSeconds ?? settings.accessTokenSeconds;
  if (seconds <= 0 || seconds > 30 * 86_400)
    warn('long-lived-tokens', 'Access tokens last more than 30 days');
  for (const type of settings.extension ? [] : grantTypes.filter((each) => !BUILT_IN_GRANTS.includes(each))) {
    warn(
      'unknown-grant',
      `The grant type ${JSON.stringify(type)} is not built in; add it with UAA_EXTENSION`,
    );
  }
}

/** What a client may have relied on under Spring, or under a release up to 0.2.0. */
function examineChanges(given: Client, settings: DoctorSettings, notes: Notes): void {
  const client: Client = settings.forceStrict ? { ...given, profile: 'strict' } : given;
  const warn = (code: string, message: string): void => notes.add('warning', code, message, client.clientId);
  if (client.resourceIds.length > 0 || client.grantTypes.includes(TOKEN_EXCHANGE_GRANT))
    warn(
      'named-audience',
      'Clients get tokens for named services; a Nest guard needs that name as its resourceId, unless it is its clientId or oauth2-resource',
    );
  if (
    client.secret &&
    client.grantTypes.includes('password') &&
    !settings.relayClients.includes(client.clientId)
  )
    warn(
      'shared-address',
      "After 90 wrong passwords in a row through a client's server, a user needs a new password or an unlock; name it in UAA_RELAY_CLIENTS and send X-User-Address",
    );
  if (client.profile !== 'strict') return;

  if (client.scopes.length > 0 && isSignInOnly(client, client.scopes))
    warn(
      'sign-in-only',
      "Clients with only OpenID's scopes cannot call APIs; give one that does the scope api, and have it ask for that",
    );
  if ((client.secret ?? client.publicKeys) && checksOwnTokensOnly(settings.checkTokenAccess, client))
    warn(
      'own-tokens-only',
      "Apps can check only their own tokens; if a guard uses one's credentials, give it a client of the kind service",
    );
  if ((client.tokenFormat ?? settings.tokenFormat) === 'jwt' && client.accessTokenSeconds === undefined)
    warn(
      'short-jwts',
      "Strict clients' JWTs last 15 minutes at most; set accessTokenSeconds on a client that cannot refresh",
    );
}

function usesBrowser(grantTypes: readonly string[]): boolean {
  return grantTypes.includes('authorization_code') || grantTypes.includes('implicit');
}

function obstaclesToStrict(
  { grantTypes, redirectUris, tokenFormat }: Client,
  profile: string,
  settings: DoctorSettings,
): string[] {
  const stored = [
    ...grantTypes
      .filter((type) => GRANTS_BARRED_WHEN_STRICT.includes(type))
      .map((type) => `uses the ${type} grant; move it to the code flow`),
    ...(usesBrowser(grantTypes) && redirectUris.length === 0 ? ['needs a registered redirect URI'] : []),
    ...(redirectUris.some(isUnencrypted) ? ['needs https:// in its redirect URIs'] : []),
  ];
  if (profile === 'strict') return stored;
  // How a client behaves cannot be seen in the database, so these are for its owner to confirm.
  return [
    ...stored,
    ...(grantTypes.includes('authorization_code')
      ? ['must send PKCE (S256) and its exact redirect URI']
      : []),
    ...(grantTypes.includes('refresh_token') ? ['must keep the new refresh token from each refresh'] : []),
    ...((tokenFormat ?? settings.tokenFormat) === 'jwt'
      ? ['would get at+jwt tokens, which Spring resource servers cannot parse']
      : []),
  ];
}
