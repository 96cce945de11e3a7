// Questions for the operator, about what the database cannot show.
import type { Notes } from '../../../admin/doctor/report.js';
import { hasRows } from '../../../identity/users/user-layout.js';
import { AdoptionStore } from '../adoption/adoption.store.js';
import { hasKey, type SpringInstallation } from './spring-installation.js';

const WHERE_ARE_TOKENS =
  'This database holds no live token of Spring. Where does Spring keep them? For RedisTokenStore set UAA_SPRING_REDIS_URL and ' +
  'UAA_SPRING_REDIS_PREFIX; for JWTs set UAA_TOKEN_FORMAT=jwt, and UAA_JWT_KEY or UAA_JWT_SECRET. Otherwise everyone is logged out. ' +
  'Try a live token with --token, or say --no-old-tokens if there are none to keep';

const WHERE_IS_KEY =
  'Tokens are JWTs, but no key is given. Did Spring sign them? Then set its key as UAA_JWT_KEY or UAA_JWT_SECRET, or everyone is logged out. If not, say --no-old-tokens';

/** For an installation whose database has none of Spring's live tokens. */
export async function askAboutTokens(installation: SpringInstallation, notes: Notes): Promise<void> {
  const { database, redis, keys, clients, hasOwnTables } = installation;
  const hasSpringClients = [...clients.values()].some(({ profile }) => profile === 'spring');
  const hasTokenTable = (await database.catalog.columnsOf('oauth_access_token')).length > 0;
  if (redis || !(hasSpringClients || hasTokenTable)) return;
  if (!hasKey(keys)) {
    // Otherwise this may as well be an installation that never had Spring, or whose cut-over is done.
    const isBeforeCutOver = hasOwnTables
      ? (await new AdoptionStore(database).isTakeover()) && !(await hasRows(database, 'uaa_token'))
      : await hasRows(database, 'oauth_client_details');
    const question = installation.settings.tokenFormat === 'jwt' ? WHERE_IS_KEY : WHERE_ARE_TOKENS;
    notes.add(isBeforeCutOver ? 'blocker' : 'warning', 'tokens-not-found', question);
  } else if (installation.options.token === undefined)
    notes.add(
      'warning',
      'jwts-not-seen',
      "Spring's JWTs are not in the database. Is this their key, and did a TokenEnhancer add fields that new logins will lack? Try a live one with --token",
    );
}

export function askAboutFormat({ keys, settings, clients }: SpringInstallation, notes: Notes): void {
  const issuesJwts = [settings, ...clients.values()].some(({ tokenFormat }) => tokenFormat === 'jwt');
  if ((keys.pair ?? keys.secret) && !issuesJwts)
    notes.add(
      'warning',
      'key-without-jwts',
      'A JWT key is given, but new tokens are opaque. Do any services verify JWTs themselves? Then set UAA_TOKEN_FORMAT=jwt',
    );
}
