import { MigrationExecutor } from 'typeorm';
import type { Database } from '../database/database.js';
import type { SchemaContext } from '../migrations/sql-migration.js';
import type { Sql } from '../sql/sql.js';
import { assertNotNewer, ensureLedger, includesAll, namesInLedger } from './ledger.store.js';

/** Takes the schema's lock only when there is something to do. */
export async function migrate(
  database: Database,
  lookForUserTables?: (db: Sql) => Promise<boolean>,
): Promise<void> {
  await database.prepareToWrite?.();
  if (await isUpToDate(database)) return;
  await database.withSchemaLock(async (connection, adapt = (statement): string => statement) => {
    // Whoever had the lock may have been of another release.
    const done = await namesInLedger(connection);
    assertNotNewer(done, database.name);
    if (includesAll(done)) return;
    const hasOwnUserTables = (await lookForUserTables?.(connection)) ?? false;
    const { mapper, dialect } = database.language;
    await ensureLedger(connection);
    const runner = mapper.runnerOver((sql, values) => connection.send(sql, values));
    runner.data = { dialect: dialect.name, hasOwnUserTables, adapt } satisfies SchemaContext;
    // TypeORM would look for it in one schema alone, and PostgreSQL has a search path.
    runner.hasTable = (): Promise<boolean> => Promise.resolve(true);
    const executor = new MigrationExecutor(mapper, runner);
    executor.transaction = 'none';
    await executor.executePendingMigrations();
  });
}

export async function isUpToDate(db: Sql): Promise<boolean> {
  return includesAll(await namesInLedger(db));
}
