// We never delete Spring's rows, so we record facts about its tokens instead: that one was adopted, revoked or replaced.
// A fact is an id and a time.
import { Between } from 'typeorm';
import { lookalikeKey } from '../../../identity/users/username.js';
import { findIn, insertAll } from '../../../infra/database/sql/repositories.js';
import { databaseTime, type Sql } from '../../../infra/database/sql/sql.js';
import { sha256 } from '../../../infra/secrets/digest.js';
import type { Ending } from '../../../tokens/records/foreign-token-source.js';
import { SpringFactRow } from './spring-fact.entity.js';

const FAMILY_PREFIX = 'S';
/** The database had clients before our first start. */
export const HAD_CLIENTS = 'takeover';
/** The database had users before our first start. */
export const HAD_USERS = 'users';
/** A signing key was declared to have leaked. */
export const KEY_LEAKED = 'leak';

/** The id of the authorization of a Spring token, and of the tokens that it is refreshed into. */
export function springAuthorizationId(family: string): string {
  return FAMILY_PREFIX + family;
}

/** Records a revocation, so that it also covers Spring's tokens that have not been presented yet. */
export async function recordEnding(db: Sql, ending: Ending): Promise<void> {
  const ids = [...new Set(factsOf(ending))];
  if (ids.length === 0) return;
  const now = await databaseTime(db);
  await insertAll(
    db.repository(SpringFactRow),
    ids.map((id) => ({ id, marked_at: now })),
    ['marked_at'],
  );
}

function factsOf(ending: Ending): string[] {
  if (ending.of === 'holder of a name') return [nameReleased(ending.username)];
  if (ending.of === 'JWTs') return [KEY_LEAKED];
  if (ending.of === 'client') return [clientRevoked(ending.clientId)];
  if (ending.of === 'user at client') return [accessWithdrawn(ending.userId, ending.clientId)];
  const fate = ending.of === 'authorizations' ? 'revoked' : 'replaced';
  return ending.authorizationIds.filter((id) => id.startsWith(FAMILY_PREFIX)).map((id) => `${fate} ${id}`);
}

/** At each refresh Spring signs a refresh JWT again, with the same `jti` but another `ati`. This is the first one's family. */
export function jtiFamily(identity: string, family = ''): string {
  return `kin ${identity} ${family}`;
}

export async function familyOfJti(db: Sql, identity: string): Promise<string | undefined> {
  const prefix = jtiFamily(identity);
  const fact = await db.repository(SpringFactRow).findOneBy({ id: Between(prefix, `${prefix}~`) });
  return fact?.id.slice(prefix.length);
}

/** The user who had this name was deleted. */
export function nameReleased(username: string): string {
  return `name ${lookalikeKey(username)}`;
}

/** All of this client's tokens were revoked. */
export function clientRevoked(clientId: string): string {
  return `client ${sha256(clientId)}`;
}

/** The user has withdrawn this client's access. */
export function accessWithdrawn(userId: string, clientId: string): string {
  return `access ${sha256(`${userId}\0${clientId}`)}`;
}

/** The time of each of these facts that has been recorded. */
export async function recordedFacts(db: Sql, ids: readonly string[]): Promise<Map<string, number>> {
  const rows = await findIn(db.repository(SpringFactRow), 'id', ids);
  return new Map(rows.map((row) => [row.id, row.marked_at]));
}
