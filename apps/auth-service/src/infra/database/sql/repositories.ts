// What TypeORM's repositories lack: lists of any length, the empty one included.
import { type EntityTarget, type FindOptionsWhere, In, type ObjectLiteral } from 'typeorm';
import { chunksOf, type Rows, type Sql } from './sql.js';

type ColumnOf<Row> = keyof Row & string;

export async function findIn<Row extends ObjectLiteral>(
  rows: Rows<Row>,
  column: ColumnOf<Row>,
  values: readonly (string | number)[],
  also: FindOptionsWhere<Row> = {},
): Promise<Row[]> {
  const found: Row[][] = [];
  for (const chunk of chunksOf(values)) found.push(await rows.findBy({ ...also, [column]: In(chunk) }));
  return found.flat();
}

export async function deleteIn<Row extends ObjectLiteral>(
  rows: Rows<Row>,
  column: ColumnOf<Row>,
  values: readonly (string | number)[],
  also: FindOptionsWhere<Row> = {},
): Promise<void> {
  for (const chunk of chunksOf(values)) await rows.delete({ ...also, [column]: In(chunk) });
}

/** Returns whether there is such a row, and locks it until the commit. */
export async function lockIfExists<Row extends ObjectLiteral>(
  transaction: Sql,
  entity: EntityTarget<Row>,
  where: FindOptionsWhere<Row>,
): Promise<boolean> {
  const held = await transaction.repository(entity).query('held', (query) => {
    if (transaction.dialect.lockedFor('writing')) query.setLock('pessimistic_write');
    return query.where(where).limit(1).getRawMany();
  });
  return held.length > 0;
}

/** False when there was no such row. */
export function touchedAny({ affected }: { readonly affected?: number | null | undefined }): boolean {
  return (affected ?? 0) > 0;
}

/**
 * A row whose key exists fails the statement, unless `onExisting` says to keep it, to keep it and lock it until the
 * commit, or which of its columns to overwrite.
 */
export async function insertAll<Row extends ObjectLiteral>(
  rows: Rows<Row>,
  added: readonly Partial<Row>[],
  onExisting?: 'keep' | 'lock' | readonly ColumnOf<Row>[],
): Promise<void> {
  const key = rows.metadata.primaryColumns.map(({ databaseName }) => databaseName);
  for (const chunk of chunksOf(added))
    await rows.insert(chunk, (insert) => {
      if (onExisting === 'keep') insert.orIgnore();
      else if (onExisting) insert.orUpdate(onExisting === 'lock' ? key : [...onExisting], key);
      return insert.updateEntity(false).execute();
    });
}
