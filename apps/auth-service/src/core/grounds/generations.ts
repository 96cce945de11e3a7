import { databaseTime, onExistingKey, selectIn, type Sql } from '../sql/sql.js';

// A generation is a number that an account, a client or the like keeps, and that each of its endings raises.
// A missing row counts as 0.

export const GENERATIONS = 'uaa_generation';
const LONGEST_ENDING_MS = 5 * 60_000;

/** The bracket keeps MySQL from ignoring spaces at the end of a name. */
export function generationId(kind: string, name: string): string {
  return `${kind}(${name})`;
}

/** SQL for the generation of the row being selected, so that it is read in the same instant as that row's secret. */
export function generationOfRow({ dialect }: Sql, kind: string, nameColumn: string): string {
  const id =
    dialect === 'mysql'
      ? `CONCAT('${kind}(', CONVERT(${nameColumn} USING utf8mb4), ')') COLLATE utf8mb4_bin`
      : `'${kind}(' || ${nameColumn} || ')'`;
  return `COALESCE((SELECT g.generation FROM ${GENERATIONS} g WHERE g.id = ${id}), 0)`;
}

/** One for each id, in order. */
export async function readGenerations(db: Sql, ids: readonly string[]): Promise<number[]> {
  const sql = `SELECT id, generation FROM ${GENERATIONS} WHERE id IN (?)`;
  const rows = await selectIn<{ id: string; generation: number }>(db, sql, [...new Set(ids)]);
  const found = new Map(rows.map(({ id, generation }) => [id, generation]));
  return ids.map((id) => found.get(id) ?? 0);
}

/** What was committed at one moment, for a caller who does not know yet which generation it will need. */
export interface GenerationSnapshot {
  readonly since: number;
  /** Only those that were raised after `since`. */
  readonly recent: ReadonlyMap<string, number>;
}

export async function snapshotGenerations(db: Sql): Promise<GenerationSnapshot> {
  // A row is stamped before its commit, so the stamp alone cannot say whether an ending had happened yet.
  const since = (await databaseTime(db)) - LONGEST_ENDING_MS;
  const sql = `SELECT id, generation FROM ${GENERATIONS} WHERE advanced_at > ?`;
  const rows = await db.select<{ id: string; generation: number }>(sql, [since]);
  return { since, recent: new Map(rows.map(({ id, generation }) => [id, generation])) };
}

export async function hasAdvancedSince(
  db: Sql,
  id: string,
  { since, recent }: GenerationSnapshot,
): Promise<boolean> {
  const sql = `SELECT 1 FROM ${GENERATIONS} WHERE id = ? AND advanced_at > ? AND generation <> ?`;
  return (await db.select(sql, [id, since, recent.get(id) ?? 0])).length > 0;
}

/**
 * The first step of an ending. It waits for the writes that hold this generation, so the steps after it find what
 * those wrote; and it turns away the writes that come later.
 */
export async function advanceGeneration(transaction: Sql, id: string): Promise<void> {
  const now = await databaseTime(transaction);
  await transaction.execute(
    `INSERT INTO ${GENERATIONS} (id, generation, advanced_at) VALUES (?, 1, ?)
      ${onExistingKey(transaction, 'id')} generation = generation + 1, advanced_at = ?`,
    [id, now, now],
  );
}

/** Has the row to itself until the commit, without turning anyone away. */
export async function lockGeneration(transaction: Sql, id: string): Promise<void> {
  await transaction.execute(
    `INSERT INTO ${GENERATIONS} (id, generation, advanced_at) VALUES (?, 0, 0)
      ${onExistingKey(transaction, 'id')} generation = generation`,
    [id],
  );
}
