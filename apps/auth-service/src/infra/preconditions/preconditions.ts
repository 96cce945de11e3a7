import type { OAuthError } from '@nest-uaa/protocol';
import type { Database } from '../database/database.js';
import { failedWith } from '../database/sql/database-error.js';
import { insertAll } from '../database/sql/repositories.js';
import { BY_KEY, selectIn, type Sql, type Statement } from '../database/sql/sql.js';
import { SecurityVersionRow } from './security-version.entity.js';
import {
  firstSecurityVersion,
  queueFor,
  SECURITY_VERSIONS,
  storedSecurityVersions,
} from './security-versions.js';

/**
 * A row that must be unchanged when a token or session is written: the security version that was read with the password,
 * say, or the browser's session. The write locks its preconditions until it commits, and a revocation changes them
 * before it deletes anything. So a racing write is either seen and deleted by the revocation, or refused, on any replica
 * and without comparing clocks.
 */
export interface Precondition {
  readonly table: string;
  readonly id: string;
  /** The version that the row must still have. Without one, the row only has to exist. */
  readonly securityVersion?: number | undefined;
  /** So many writes may lock this row at once, as for a busy client, that a revocation has to queue for it. */
  readonly isCrowded?: boolean;
  /** The error for a request whose precondition has failed. */
  readonly refusal: () => OAuthError;
}

/** Returns the precondition with the security version that is stored now. */
export async function currentPrecondition(db: Sql, precondition: Precondition): Promise<Precondition> {
  const stored = (await storedSecurityVersions(db, [precondition.id])).get(precondition.id);
  return { ...precondition, securityVersion: stored ?? 0 };
}

/** Locks all the rows until the commit. Returns, for each list, the first precondition that has failed. */
export async function lockPreconditions(
  transaction: Sql,
  lists: readonly (readonly Precondition[])[],
): Promise<(Precondition | undefined)[]> {
  const all = lists.flat();
  const locked = new Map<string, Map<string, number>>();
  await queueFor(
    transaction,
    'reading',
    [...new Set(all.flatMap(({ id, isCrowded }) => (isCrowded ? id : [])))].sort(),
  );
  // Security versions come first, because a revocation locks them first too.
  for (const table of new Set([SECURITY_VERSIONS, ...all.map((precondition) => precondition.table)])) {
    const ids = new Set(all.flatMap((precondition) => (precondition.table === table ? precondition.id : [])));
    locked.set(table, await lockRows(transaction, table, [...ids].sort()));
  }
  return lists.map((preconditions) =>
    preconditions.find(({ table, id, securityVersion }) => {
      const current = locked.get(table)?.get(id);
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
 * Checks the preconditions and runs the INSERT in one statement, which saves the other round trips of a transaction. It
 * returns false when nothing was written, and `lockPreconditions` must then find out why.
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
  const locked = database.dialect.countLocked(SECURITY_VERSIONS, matches);
  // The first value is a primary key, so making it NULL fails the whole statement.
  const sql = insert.sql.replace('?', () => `CASE WHEN ${locked} = ${expected.length} THEN ? END`);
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
  const locked = new Map(rows.map(({ id, generation }) => [id, generation]));
  if (table !== SECURITY_VERSIONS || locked.size === ids.length) return locked;
  // A row that is not there cannot be locked.
  const missing = ids.filter((id) => !locked.has(id));
  await insertAll(transaction.repository(SecurityVersionRow), missing.map(firstSecurityVersion), 'keep');
  for (const { id, generation } of await selectIn<{ id: string; generation: number }>(
    transaction,
    sql,
    missing,
  ))
    locked.set(id, generation);
  return locked;
}
