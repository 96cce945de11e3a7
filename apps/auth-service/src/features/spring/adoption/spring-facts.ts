// Spring's rows cannot be deleted, so what became of each token here is remembered in uaa_spring_mark.
import { Between } from 'typeorm';
import { lookalikeKey } from '../../../identity/users/username.js';
import { findIn, insertAll } from '../../../infra/database/sql/repositories.js';
import { databaseTime, type Sql } from '../../../infra/database/sql/sql.js';
import { sha256 } from '../../../infra/secrets/digest.js';
import type { Ending } from '../../../tokens/records/foreign-tokens.js';
import { SpringMarkRow } from './spring-fact.entity.js';

const FAMILY_PREFIX = 'S';
/** The mark of a database that had clients before our first start. */
export const TAKEOVER_MARK = 'takeover';
/** The mark of a database that had users before our first start. */
export const USERS_MARK = 'users';
/** The mark of a signing key that has leaked. */
export const LEAK_MARK = 'leak';

/** The id of the authorization that holds a Spring token and those it is refreshed into. */
export function springAuthorizationId(family: string): string {
  return FAMILY_PREFIX + family;
}

/** Notes an ending for the tokens that have not been seen yet. */
export async function markEnding(db: Sql, ending: Ending): Promise<void> {
  const ids = [...new Set(marksOf(ending))];
  if (ids.length === 0) return;
  const now = await databaseTime(db);
  await insertAll(
    db.repository(SpringMarkRow),
    ids.map((id) => ({ id, marked_at: now })),
    ['marked_at'],
  );
}

function marksOf(ending: Ending): string[] {
  if (ending.of === 'holder of a name') return [nameMark(ending.username)];
  if (ending.of === 'JWTs') return [LEAK_MARK];
  if (ending.of === 'client') return [clientMark(ending.clientId)];
  if (ending.of === 'user at client') return [accessMark(ending.userId, ending.clientId)];
  const fate = ending.of === 'authorizations' ? 'revoked' : 'replaced';
  return ending.authorizationIds.filter((id) => id.startsWith(FAMILY_PREFIX)).map((id) => `${fate} ${id}`);
}

/** At each refresh Spring signs the same refresh JWT anew, naming another access token. The first one seen leaves this. */
export function kinMark(identity: string, family = ''): string {
  return `kin ${identity} ${family}`;
}

export async function familyOfKin(db: Sql, identity: string): Promise<string | undefined> {
  const prefix = kinMark(identity);
  const mark = await db.repository(SpringMarkRow).findOneBy({ id: Between(prefix, `${prefix}~`) });
  return mark?.id.slice(prefix.length);
}

/** The mark of a name whose user was deleted. */
export function nameMark(username: string): string {
  return `name ${lookalikeKey(username)}`;
}

/** The mark of a client all of whose tokens were revoked. */
export function clientMark(clientId: string): string {
  return `client ${sha256(clientId)}`;
}

/** The mark of a client from which a user has withdrawn their access. */
export function accessMark(userId: string, clientId: string): string {
  return `access ${sha256(`${userId}\0${clientId}`)}`;
}

/** The time of each mark that exists. */
export async function marksAmong(db: Sql, ids: readonly string[]): Promise<Map<string, number>> {
  const rows = await findIn(db.repository(SpringMarkRow), 'id', ids);
  return new Map(rows.map((row) => [row.id, row.marked_at]));
}
