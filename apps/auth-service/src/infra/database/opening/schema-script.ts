import { DROPPED_INDEX } from '../migrations/020-outbox-table.js';
import { MIGRATIONS } from '../migrations/index.js';
import { createLedger, LEDGER } from '../migrations/ledger.js';
import { HIDDEN_KEY, lacksPrimaryKey, withColumn } from '../mysql/mysql-schema.js';

const CHOOSE_KEY = `-- A server that demands primary keys gets a hidden one in the two tables that have none.
SET @key = IF(/*M! EXISTS (SELECT 1 FROM information_schema.global_variables WHERE variable_value = 'ON'
  AND variable_name IN ('innodb_force_primary_key', 'wsrep_on')) OR */ /*!80013 @@sql_require_primary_key OR */ FALSE,
  ', ${HIDDEN_KEY}', '')`;

/** The content of `sql/schema.sql`. */
export function mysqlSchemaScript(): string {
  const withChosenKey = (statement: string): string =>
    `SET @create = CONCAT('${withColumn(statement, "', @key, '")}');\nPREPARE creation FROM @create;\nEXECUTE creation`;
  const all = statementsOf('mysql').map((each) => (lacksPrimaryKey(each) ? withChosenKey(each) : each));
  return script('MySQL and MariaDB', [CHOOSE_KEY, ...all]);
}

/** The content of `sql/schema.postgres.sql`. */
export function postgresSchemaScript(): string {
  return script(
    'PostgreSQL',
    statementsOf('postgres').filter((each) => each !== DROPPED_INDEX),
  );
}

/** They record the migrations too, so the server needs no right to create tables. */
function statementsOf(dialect: 'mysql' | 'postgres'): string[] {
  const steps = MIGRATIONS.map((Migration) => new Migration()).flatMap((migration) => [
    ...migration.statements(dialect),
    `INSERT INTO ${LEDGER} (timestamp, name) SELECT ${migration.name.slice(-13)}, '${migration.name}'${dialect === 'mysql' ? ' FROM DUAL' : ''}
WHERE NOT EXISTS (SELECT 1 FROM ${LEDGER} WHERE name = '${migration.name}')`,
  ]);
  return [createLedger(dialect), ...steps];
}

function script(databases: string, statements: readonly string[]): string {
  const heading = `-- The schema for ${databases}. Generated from the migrations by "npm run sql"; do not edit.`;
  return [heading, ...statements.map((statement) => `${statement};`)].join('\n\n') + '\n';
}
