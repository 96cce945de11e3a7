import { MigrationExecutor } from 'typeorm';
import type { Database } from '../database.js';
import { LEDGER } from '../migrations/ledger.js';
import type { SchemaContext } from '../migrations/sql-migration.js';
import { failedWith } from '../sql/database-error.js';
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
    const { dataSource, dialect } = database.source;
    await ensureLedger(connection);
    // TypeORM looks for it in one schema alone, and would begin a second one.
    const schema = await connection.catalog.otherSchemaOf?.(LEDGER);
    if (schema) dataSource.setOptions({ migrationsTableName: `${schema}.${LEDGER}` });
    const runPending = (): Promise<unknown> =>
      connection.withRunner((runner) => {
        runner.data = { dialect: dialect.name, hasOwnUserTables, adapt } satisfies SchemaContext;
        const executor = new MigrationExecutor(dataSource, runner);
        executor.transaction = 'none';
        return executor.executePendingMigrations();
      });
    await runPending().catch((error: unknown) => {
      if (!failedWith(error, 'no-table')) throw error;
      // On Galera, which has no lock, another replica may have run ahead and dropped it. The ledger then has our step.
      return runPending();
    });
  });
}

export async function isUpToDate(db: Sql): Promise<boolean> {
  return includesAll(await namesInLedger(db));
}
