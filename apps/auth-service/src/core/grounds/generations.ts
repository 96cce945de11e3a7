import { databaseTime, onExistingKey, selectIn, type Sql } from '../sql/sql.js';

// A generation is a number that an account, a client or the like keeps, and that each of its endings raises.
// A missing row counts as 0.

export const GENERATIONS = 'uaa_generation';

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

/** `time` is by `databaseTime`. */
export async function hasAdvancedSince(db: Sql, id: string, time: number): Promise<boolean> {
  const sql = `SELECT 1 FROM ${GENERATIONS} WHERE id = ? AND advanced_at > ?`;
  return (await db.select(sql, [id, time])).length > 0;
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
