import type { OAuthError } from '@nest-uaa/protocol';
import type { Database } from '../database/database.js';
import { failedWith } from '../database/sql/database-error.js';
import { insertAll } from '../database/sql/repositories.js';
import { BY_KEY, selectIn, type Sql, type Statement } from '../database/sql/sql.js';
import { SecurityVersionRow } from './security-version.entity.js';
import {
  firstSecurityVersion,
  SECURITY_VERSIONS,
  queueFor,
  storedSecurityVersions,
} from './security-versions.js';

/**
 * A row on which a proof rests: the generation that was read with a password, say, or a session. The write that the
 * proof pays for holds its grounds until it commits, and an ending changes them before it does anything else. So each
 * write either is found by the ending or is refused, on any replica and by any clock.
 */
export interface Precondition {
  readonly table: string;
  readonly id: string;
  /** What a generation must still be. Without it the row only has to be there. */
  readonly securityVersion?: number | undefined;
  /** So many writes may rest on it that at no moment it is free. */
  readonly isCrowded?: boolean;
  /** The answer to a request that has lost this ground. */
  readonly refusal: () => OAuthError;
}

/** The ground at the generation that it has now. */
export async function currentPrecondition(db: Sql, precondition: Precondition): Promise<Precondition> {
  const stored = (await storedSecurityVersions(db, [precondition.id])).get(precondition.id);
  return { ...precondition, securityVersion: stored ?? 0 };
}

/** Locks all the grounds until the commit. Returns, for each list, the first one that no longer holds. */
export async function lockPreconditions(
  transaction: Sql,
  lists: readonly (readonly Precondition[])[],
): Promise<(Precondition | undefined)[]> {
  const all = lists.flat();
  const held = new Map<string, Map<string, number>>();
  await queueFor(
    transaction,
    'reading',
    [...new Set(all.flatMap(({ id, isCrowded }) => (isCrowded ? id : [])))].sort(),
  );
  // Generations first, as an ending takes them.
  for (const table of new Set([SECURITY_VERSIONS, ...all.map((precondition) => precondition.table)])) {
    const ids = new Set(all.flatMap((precondition) => (precondition.table === table ? precondition.id : [])));
    held.set(table, await lockRows(transaction, table, [...ids].sort()));
  }
  return lists.map((preconditions) =>
    preconditions.find(({ table, id, securityVersion }) => {
      const current = held.get(table)?.get(id);
      return current === undefined || current !== (securityVersion ?? current);
    }),
  );
}

export async function assertPreconditions(
  transaction: Sql,
  preconditions: readonly Precondition[],
): Promise<void> {
  const [lost] = await lockPreconditions(transaction, [preconditions]);
  if (lost) throw lost.refusal();
}

/**
 * Holds the grounds and runs the INSERT in one statement, which saves the other trips of a transaction.
 * False when nothing was written, and `lockPreconditions` must decide.
 */
export async function insertIfPreconditionsMet(
  database: Database,
  insert: Statement,
  preconditions: readonly Precondition[],
): Promise<boolean> {
  const expected = [
    ...new Map(preconditions.map((each) => [`${each.id}${each.securityVersion ?? ''}`, each])).values(),
  ];
  const areSecurityVersions = expected.every(
    ({ table, securityVersion }) => table === SECURITY_VERSIONS && securityVersion !== undefined,
  );
  if (expected.length === 0 || !areSecurityVersions) return false;

  const matches = expected.map(() => '(id = ? AND generation = ?)').join(' OR ');
  const held = database.dialect.countLocked(SECURITY_VERSIONS, matches);
  // The first value is a primary key, so making it NULL fails the whole statement.
  const sql = insert.sql.replace('?', () => `CASE WHEN ${held} = ${expected.length} THEN ? END`);
  const values = [
    ...expected.flatMap(({ id, securityVersion = null }) => [id, securityVersion]),
    ...insert.values,
  ];
  try {
    await database.insertAtOnce({ sql, values });
    return true;
  } catch (error) {
    if (failedWith(error, 'null')) return false;
    throw error;
  }
}

async function lockRows(
  transaction: Sql,
  table: string,
  ids: readonly string[],
): Promise<Map<string, number>> {
  const { dialect } = transaction;
  const columns = table === SECURITY_VERSIONS ? 'id, generation' : 'id, 0 AS generation';
  const sql = `SELECT ${columns} FROM ${table} ${dialect.useIndex(BY_KEY)} WHERE id IN (?) ${dialect.lockedFor('reading')}`;
  const rows = await selectIn<{ id: string; generation: number }>(transaction, sql, ids);
  const held = new Map(rows.map(({ id, generation }) => [id, generation]));
  if (table !== SECURITY_VERSIONS || held.size === ids.length) return held;
  // A row that is not there cannot be locked.
  const missing = ids.filter((id) => !held.has(id));
  await insertAll(transaction.repository(SecurityVersionRow), missing.map(firstSecurityVersion), 'keep');
  for (const { id, generation } of await selectIn<{ id: string; generation: number }>(
    transaction,
    sql,
    missing,
  ))
    held.set(id, generation);
  return held;
}
