import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import Libsql from 'libsql';
import { createConnection } from 'mysql2/promise';
import { dataFolder, later } from './cleanup.js';
import { describeWith, tools } from './tools.js';

export type TestDialect = 'sqlite' | 'mysql';

/** An empty database, and a connection of the test's own: the operator typing SQL by hand. */
export interface TestDatabase {
  url: string;
  run(script: string): Promise<void>;
  select(sql: string): Promise<Record<string, unknown>[]>;
  tables(): Promise<string[]>;
}

export function describeEachDatabase(title: string, suite: (dialect: TestDialect) => void) {
  describe(`${title} on SQLite`, () => suite('sqlite'));
  describeWith('mysql')(`${title} on MariaDB`, () => suite('mysql'));
}

export async function createDatabase(dialect: TestDialect, server = tools.mysql): Promise<TestDatabase> {
  return dialect === 'sqlite' ? sqliteAt(join(dataFolder(), 'uaa.db')) : createMysql(server!);
}

export function sqliteAt(path: string): TestDatabase {
  let connection: Libsql.Database | undefined;
  const open = () => (connection ??= new Libsql(path, { timeout: 0 }));
  later(() => connection?.close());
  const select = async (sql: string) =>
    open()
      .prepare(sql)
      .all()
      .map((row) => ({ ...(row as object) })) as Record<string, unknown>[];
  return {
    url: `sqlite:${path}`,
    async run(script) {
      // A server in this process can release its lock only while the event loop runs.
      for (;;) {
        try {
          open().exec('BEGIN IMMEDIATE');
          break;
        } catch (error) {
          if (!String(error).includes('locked')) throw error;
          await new Promise((resolve) => setTimeout(resolve, 5));
        }
      }
      try {
        open().exec(script);
      } finally {
        open().exec('COMMIT');
      }
    },
    select,
    tables: async () =>
      (await select("SELECT name FROM sqlite_master WHERE type = 'table'")).map((row) => String(row.name)),
  };
}

async function createMysql(server: string): Promise<TestDatabase> {
  const name = `uaa_test_${randomBytes(6).toString('hex')}`;
  const connection = await createConnection({ uri: server, multipleStatements: true, dateStrings: true });
  connection.on('error', () => undefined);
  await connection.query(`CREATE DATABASE ${name}; USE ${name}`);
  later(async () => {
    // A test that owns its server may have stopped it, and the database with it.
    await connection.query(`DROP DATABASE ${name}`).catch((error) => {
      if (server === tools.mysql) throw error;
    });
    connection.destroy();
  });
  const select = async (sql: string) => (await connection.query(sql))[0] as Record<string, unknown>[];
  return {
    url: `${server}/${name}`,
    run: async (script) => void (await connection.query(script)),
    select,
    tables: async () => (await select('SHOW TABLES')).map((row) => String(Object.values(row)[0])),
  };
}
