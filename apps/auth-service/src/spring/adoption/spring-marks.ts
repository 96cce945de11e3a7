// Spring's rows cannot be deleted, so what became of each token here is remembered in uaa_spring_mark.
import { sha256 } from '../../core/secrets/digest.js';
import { databaseTime, insertRows, selectIn, type Sql } from '../../core/sql/sql.js';
import type { Ending } from '../../tokens/records/foreign-tokens.js';

const FAMILY_PREFIX = 'S';

/** The id of the authorization that holds a Spring token and those it is refreshed into. */
export function springAuthorizationId(family: string): string {
  return FAMILY_PREFIX + family;
}

/** Notes an ending for the tokens that have not been seen yet. */
export async function markEnding(db: Sql, ending: Ending): Promise<void> {
  const ids = marksOf(ending);
  if (ids.length === 0) return;
  const now = await databaseTime(db);
  await insertRows(
    db,
    'uaa_spring_mark',
    ids.map((id) => ({ id, marked_at: now })),
    'REPLACE',
  );
}

function marksOf(ending: Ending): string[] {
  if (ending.of === 'client') return [clientMark(ending.clientId)];
  if (ending.of === 'user at client') return [accessMark(ending.userId, ending.clientId)];
  const fate = ending.of === 'authorizations' ? 'revoked' : 'replaced';
  return ending.authorizationIds.filter((id) => id.startsWith(FAMILY_PREFIX)).map((id) => `${fate} ${id}`);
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
  const rows = await selectIn<{ id: string; marked_at: number }>(
    db,
    'SELECT * FROM uaa_spring_mark WHERE id IN (?)',
    ids,
  );
  return new Map(rows.map((row) => [row.id, row.marked_at]));
}
