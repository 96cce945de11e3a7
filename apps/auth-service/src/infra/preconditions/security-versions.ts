import { MoreThan, Not } from 'typeorm';
import { insertAll } from '../database/sql/repositories.js';
import { BY_KEY, databaseTime, selectIn, type Sql } from '../database/sql/sql.js';
import { SecurityVersionRow } from './security-version.entity.js';

// An account, a client or the like has a security version, which each revocation of its access raises by one. A missing row
// counts as 0. The table and its column call it a generation.

export const SECURITY_VERSIONS = 'uaa_generation';
const LONGEST_REVOCATION_MS = 5 * 60_000;

/** The bracket keeps MySQL from ignoring spaces at the end of a name. */
export function securityVersionId(kind: string, name: string): string {
  return `${kind}(${name})`;
}

/**
 * SQL for the security version of the row being selected, so that it is read at the same instant as that row's secret.
 * `name` is SQL for text of the kind that `Dialect.asText` gives.
 */
export function securityVersionOfRow({ dialect }: Sql, kind: string, name: string): string {
  const id = dialect.joined(`'${kind}('`, name, "')'");
  return `COALESCE((SELECT g.generation FROM ${SECURITY_VERSIONS} g WHERE g.id = ${id}), 0)`;
}

/** Ids without a row are left out. The SQL is written by hand, since every login runs it. */
export async function storedSecurityVersions(db: Sql, ids: readonly string[]): Promise<Map<string, number>> {
  return byId(
    await selectIn<SecurityVersionRow>(db, `SELECT * FROM ${SECURITY_VERSIONS} WHERE id IN (?)`, ids),
  );
}

/** The versions that were committed at one moment, for a caller that does not know yet whose version it will need. */
export interface SecurityVersionSnapshot {
  readonly since: number;
  /** Only the versions that were raised after `since`. */
  readonly recent: ReadonlyMap<string, number>;
}

export async function snapshotSecurityVersions(db: Sql): Promise<SecurityVersionSnapshot> {
  // A row gets its time before its commit, so that time alone cannot say whether a revocation had happened yet.
  const since = (await databaseTime(db)) - LONGEST_REVOCATION_MS;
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
 * The first step of a revocation. It waits for the writes that have locked this version, so that the later steps find
 * what those wrote. Writes that come after it are refused.
 */
export async function raiseSecurityVersion(transaction: Sql, id: string): Promise<void> {
  await lockSecurityVersion(transaction, id);
  await transaction.execute(
    `UPDATE ${SECURITY_VERSIONS} ${transaction.dialect.useIndex(BY_KEY)} SET generation = generation + 1, advanced_at = ? WHERE id = ?`,
    [await databaseTime(transaction), id],
  );
}

/** Locks the row exclusively until the commit. The version stays, so no write is refused. */
export async function lockSecurityVersion(transaction: Sql, id: string): Promise<void> {
  await queueFor(transaction, 'writing', [id]);
  await insertAll(transaction.repository(SecurityVersionRow), [firstSecurityVersion(id)], 'lock');
}

/**
 * `lockSecurityVersion` for many rows that are not busy. It does not queue, because PostgreSQL has room for only some
 * thousands of queues. SQLite has one writer at a time, so there it does nothing.
 */
export async function lockSecurityVersions(transaction: Sql, ids: readonly string[]): Promise<void> {
  if (transaction.dialect.lockedFor('writing'))
    await insertAll(
      transaction.repository(SecurityVersionRow),
      ids.toSorted().map(firstSecurityVersion),
      'lock',
    );
}

/** Call it before locking these versions, so that a stream of writes cannot keep a revocation waiting. */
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
