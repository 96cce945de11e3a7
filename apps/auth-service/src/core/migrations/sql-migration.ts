import type { MigrationInterface, QueryRunner } from 'typeorm';
import type { Dialect } from '../sql/sql.js';

/** MySQL cannot roll back DDL, so every statement must be safe to run again after a crash. */
export abstract class SqlMigration implements MigrationInterface {
  /** Ends in a 13-digit time, by which TypeORM orders migrations. */
  abstract readonly name: string;

  /** `hasOwnUserTables` is true where the operator has mapped users and roles to tables of their own. */
  abstract statements(dialect: Dialect, hasOwnUserTables?: boolean): string[];

  async up(runner: QueryRunner): Promise<void> {
    const dialect = runner.dataSource.options.type === 'mysql' ? 'mysql' : 'sqlite';
    for (const statement of this.statements(dialect, runner.data.hasOwnUserTables === true))
      await runner.query(statement);
  }

  down(): Promise<void> {
    return Promise.reject(new Error('Migrations only run forward; restore a backup instead'));
  }
}

/** Marks an ASCII column, which MySQL stores and indexes in a quarter of the space. */
export const ASCII = 'CHARACTER SET ascii COLLATE ascii_bin';

/**
 * One of our own tables, written for MySQL and adapted for SQLite. Its text compares byte by byte.
 * Released migrations depend on this output, so it must never change.
 */
export function ownTable(
  dialect: Dialect,
  name: string,
  columns: string[],
  indexes: Record<string, string> = {},
): string[] {
  const create = (lines: string[]): string =>
    `CREATE TABLE IF NOT EXISTS ${name} (\n  ${lines.join(',\n  ')}\n)`;
  const keys = Object.entries(indexes).map(([suffix, keyColumns]) => ({
    key: `${name}_${suffix}`,
    keyColumns,
  }));
  if (dialect === 'mysql') {
    const lines = [...columns, ...keys.map(({ key, keyColumns }) => `KEY ${key} (${keyColumns})`)];
    return [`${create(lines)} ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin`];
  }
  const adapted = columns.map((column) =>
    column
      .replace(` ${ASCII}`, '')
      .replace('bigint NOT NULL AUTO_INCREMENT PRIMARY KEY', 'integer PRIMARY KEY AUTOINCREMENT'),
  );
  return [
    create(adapted),
    ...keys.map(({ key, keyColumns }) => `CREATE INDEX IF NOT EXISTS ${key} ON ${name} (${keyColumns})`),
  ];
}
