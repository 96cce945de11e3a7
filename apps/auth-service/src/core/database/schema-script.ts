import { MIGRATION_OPTIONS, MIGRATIONS } from '../migrations/index.js';

/** The content of `sql/schema.sql`. It records the migrations too, so the server needs no right to create tables. */
export function mysqlSchemaScript(): string {
  const table = MIGRATION_OPTIONS.migrationsTableName;
  const statements = MIGRATIONS.map((Migration) => new Migration()).flatMap((migration) => [
    ...migration.statements('mysql'),
    `INSERT INTO ${table} (timestamp, name) SELECT ${migration.name.slice(-13)}, '${migration.name}' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM ${table} WHERE name = '${migration.name}')`,
  ]);
  const ledger = `CREATE TABLE IF NOT EXISTS ${table} (
  id int NOT NULL AUTO_INCREMENT PRIMARY KEY,
  timestamp bigint NOT NULL,
  name varchar(255) NOT NULL
) ENGINE=InnoDB`;
  const heading =
    '-- The schema for MySQL and MariaDB. Generated from the migrations by "npm run sql"; do not edit.';
  return [heading, ...[ledger, ...statements].map((statement) => `${statement};`)].join('\n\n') + '\n';
}
