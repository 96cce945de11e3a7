import { MoreThan, Not } from 'typeorm';
import { insertAll } from '../database/sql/repositories.js';
import { BY_KEY, databaseTime, selectIn, type Sql } from '../database/sql/sql.js';
import { SecurityVersionRow } from './security-version.entity.js';

// A generation is a number that an account, a client or the like keeps, and that each of its endings raises.
// A missing row counts as 0.

export const SECURITY_VERSIONS = 'uaa_generation';
const LONGEST_ENDING_MS = 5 * 60_000;

/** The bracket keeps MySQL from ignoring spaces at the end of a name. */
export function securityVersionId(kind: string, name: string): string {
  return `${kind}(${name})`;
}

/**
 * SQL for the generation of the row being selected, so that it is read in the same instant as that row's secret.
 * `name` is SQL for text of the kind that `Dialect.asText` gives.
 */
export function securityVersionOfRow({ dialect }: Sql, kind: string, name: string): string {
  const id = dialect.joined(`'${kind}('`, name, "')'");
  return `COALESCE((SELECT g.generation FROM ${SECURITY_VERSIONS} g WHERE g.id = ${id}), 0)`;
}

/** Of those that have a row. Written by hand, since every login runs it. */
export async function storedSecurityVersions(db: Sql, ids: readonly string[]): Promise<Map<string, number>> {
  return byId(
    await selectIn<SecurityVersionRow>(db, `SELECT * FROM ${SECURITY_VERSIONS} WHERE id IN (?)`, ids),
  );
}

/** What was committed at one moment, for a caller who does not know yet which generation it will need. */
export interface SecurityVersionSnapshot {
  readonly since: number;
  /** Only those that were raised after `since`. */
  readonly recent: ReadonlyMap<string, number>;
}

export async function snapshotSecurityVersions(db: Sql): Promise<SecurityVersionSnapshot> {
  // A row is stamped before its commit, so the stamp alone cannot say whether an ending had happened yet.
  const since = (await databaseTime(db)) - LONGEST_ENDING_MS;
  return {
    since,
    recent: byId(await db.repository(SecurityVersionRow).findBy({ advanced_at: MoreThan(since) })),
  };
}

export function wasRaisedSince(
  db: Sql,
  id: string,
  { since, recent }: SecurityVersionSnapshot,
): Promise<boolean> {
  return db
    .repository(SecurityVersionRow)
    .existsBy({ id, advanced_at: MoreThan(since), generation: Not(recent.get(id) ?? 0) });
}

/**
 * The first step of an ending. It waits for the writes that hold this generation, so the steps after it find what
 * those wrote; and it turns away the writes that come later.
 */
export async function raiseSecurityVersion(transaction: Sql, id: string): Promise<void> {
  await lockSecurityVersion(transaction, id);
  await transaction.execute(
    `UPDATE ${SECURITY_VERSIONS} ${transaction.dialect.useIndex(BY_KEY)} SET generation = generation + 1, advanced_at = ? WHERE id = ?`,
    [await databaseTime(transaction), id],
  );
}

/** Has the row to itself until the commit, without turning anyone away. */
export async function lockSecurityVersion(transaction: Sql, id: string): Promise<void> {
  await queueFor(transaction, 'writing', [id]);
  await insertAll(transaction.repository(SecurityVersionRow), [firstSecurityVersion(id)], 'lock');
}

/**
 * `lockSecurityVersion` for any number of rows that are not crowded. It joins no queues, of which PostgreSQL has only some thousands.
 * Where writers take turns anyway, it has nothing to do.
 */
export async function lockSecurityVersions(transaction: Sql, ids: readonly string[]): Promise<void> {
  if (transaction.dialect.lockedFor('writing'))
    await insertAll(
      transaction.repository(SecurityVersionRow),
      ids.toSorted().map(firstSecurityVersion),
      'lock',
    );
}

/** Comes before locking these generations, so that writes cannot keep an ending waiting. */
export async function queueFor(
  transaction: Sql,
  use: 'reading' | 'writing',
  ids: readonly string[],
): Promise<void> {
  const sql = ids.length > 0 && transaction.dialect.queueFor?.(use, ids.length);
  if (sql) await transaction.select(sql, ids);
}

export function firstSecurityVersion(id: string): SecurityVersionRow {
  return { id, generation: 0, advanced_at: 0 };
}

function byId(rows: readonly SecurityVersionRow[]): Map<string, number> {
  return new Map(rows.map(({ id, generation }) => [id, generation]));
}
