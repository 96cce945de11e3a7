import './index.js';
import { createDatabase, describeEachDatabase, later } from '@nest-uaa/test-support';
import { openDatabase } from './infra/database/opening/open-database.js';

const TYPES = { 'character varying': 'varchar', mediumtext: 'text', integer: 'int' };

describeEachDatabase('the entities', (dialect) => {
  it('describe every table of our own as the migrations make it', async () => {
    const db = await createDatabase(dialect);
    const database = await openDatabase({
      databaseUrl: db.url,
      databasePoolSize: 5,
      databaseTimeoutMs: 20_000,
    });
    later(() => database.close());
    const { dataSource } = database.source;
    const own = (await db.tables()).filter((name) => name.startsWith('uaa_') && name !== 'uaa_migration');
    expect(dataSource.entityMetadatas.map(({ tableName }) => tableName).sort()).toEqual(own.sort());

    const runner = dataSource.createQueryRunner();
    later(() => runner.release());
    const described = (columns, indexes: [string | undefined, string[]][]) => ({
      columns: Object.fromEntries(
        columns.map(({ name, type, length, isNullable, isPrimary, isGenerated }) => [
          name,
          // Each database has its own type for a counted id, and SQLite does not call a key NOT NULL.
          {
            type:
              isGenerated || (dialect === 'sqlite' && isPrimary && type === 'integer')
                ? 'counted'
                : (TYPES[type] ?? type),
            length: type === 'varchar' || TYPES[type] === 'varchar' ? length : '',
            isPrimary,
            isNullable: isNullable && !isPrimary,
          },
        ]),
      ),
      indexes: Object.fromEntries(
        indexes.map(([name, names]) => [name, names.filter((each) => each !== 'id').sort()]),
      ),
    });
    for (const entity of dataSource.entityMetadatas) {
      const table = (await runner.getTable(entity.tableName))!;
      expect([
        table.name,
        described(
          table.columns,
          table.indices.filter((index) => !index.isUnique).map((index) => [index.name, index.columnNames]),
        ),
      ]).toEqual([
        entity.tableName,
        described(
          entity.columns.map((column) => ({ ...column, name: column.databaseName })),
          entity.indices
            // TypeORM does not see PostgreSQL's index of an expression.
            .filter((index) => dialect !== 'postgres' || index.name !== 'uaa_profile_email')
            .map((index) => [index.name, index.columns.map((column) => column.databaseName)]),
        ),
      ]);
    }
  });
});
