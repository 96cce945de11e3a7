// MySQL has no IF EXISTS for a column or an index, and after a crash a migration finds part of its work done.
import type { QueryRunner } from 'typeorm';
import { DatabaseError } from '../sql/database-error.js';
import type { SchemaContext } from './sql-migration.js';

/** Passes over a statement that fails with one of these codes. A server may allow no prepared statements. */
export async function runUnlessDone(
  runner: QueryRunner,
  statements: readonly string[],
  codesWhenDone: readonly string[],
): Promise<void> {
  const { adapt } = runner.data as SchemaContext;
  for (const statement of statements)
    await runner.query(adapt(statement)).catch((error: unknown) => {
      if (!codesWhenDone.includes(DatabaseError.from(error).driverCode)) throw error;
    });
}

/** For the script in `sql/`, which cannot pass over a failure. The statement must hold no quotes. */
export function mysqlIf(condition: string, statement: string): string[] {
  return [
    `SET @step = IF(${condition},\n  '${statement}', 'DO 0')`,
    'PREPARE step FROM @step',
    'EXECUTE step',
    'DEALLOCATE PREPARE step',
  ];
}
