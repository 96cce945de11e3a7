import type { EntityTarget, FindOptionsWhere, ObjectLiteral } from 'typeorm';
import { deleteIn } from '../sql/repositories.js';
import { BY_KEY } from '../sql/sql.js';
import type { Database } from './database.js';

/** For a table with `id`. Returns how many rows it deleted. */
export async function deleteExpiredRows(
  db: Database,
  entity: EntityTarget<ObjectLiteral>,
  isExpired: FindOptionsWhere<ObjectLiteral>,
  limit: number,
): Promise<number> {
  const rows = await db.repository(entity).find({ select: { id: true }, where: isExpired, take: limit });
  return db.exceptLocked(
    rows.map(({ id }) => id as string | number),
    (transaction, ids) => deleteIn(transaction.repository(entity, BY_KEY), 'id', ids, isExpired),
  );
}
