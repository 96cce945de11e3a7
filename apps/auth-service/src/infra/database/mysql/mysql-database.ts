import type { Connection } from '../connection.js';
import type { SchemaWork } from '../database.js';
import type { ConnectionPool } from '../servers/connection-pool.js';
import { ServerDatabase, type ServerOptions } from '../servers/server-database.js';
import { DatabaseError } from '../sql/database-error.js';
import type { Statement } from '../sql/sql.js';
import { mysqlCatalog } from './mysql-catalog.js';
import type { MysqlConnection } from './mysql-connection.js';
import { MYSQL } from './mysql-dialect.js';
import { fitToServer } from './mysql-schema.js';
import { openMysql } from './open-mysql.js';

const SCHEMA_LOCK = "CONCAT('nest-uaa:', LEFT(DATABASE(), 55))";
const SCHEMA_LOCK_SECONDS = 120;

export class MysqlDatabase extends ServerDatabase<MysqlConnection> {
  constructor(options: ServerOptions) {
    super(options, {
      dialect: MYSQL,
      catalogOf: mysqlCatalog,
      open: openMysql,
      typeOrmOver: (pool) => ({ type: 'mysql', database: options.target.database, driver: driverOver(pool) }),
    });
  }

  /** Only MariaDB reads the first comment, and only MySQL needs the second. */
  selectWithin<Row>(limitMs: number, { sql, values }: Statement): Promise<Row[]> {
    const limited = `/*M! SET STATEMENT max_statement_time = ${limitMs / 1000} FOR */ SELECT /*+ MAX_EXECUTION_TIME(${limitMs}) */`;
    return this.select<Row>(sql.replace(/^SELECT/, limited), values);
  }

  withSchemaLock(work: SchemaWork): Promise<void> {
    return this.withConnection((connection) => {
      const { link } = connection;
      return link.within(Infinity, async () => {
        const isLocked = await lockSchema(connection);
        try {
          await work(connection, (statement) => fitToServer(statement, link.variables));
        } finally {
          if (isLocked) await link.send(`SELECT RELEASE_LOCK(${SCHEMA_LOCK})`).catch(() => link.destroy());
        }
      });
    });
  }

  /** The session's own settings bound the wait for a row, so no transaction is needed. */
  protected override write<Result>(work: (connection: Connection) => Promise<Result>): Promise<Result> {
    return this.retrying(() => this.withConnection(work));
  }
}

/** The part of mysql2 that TypeORM uses. */
function driverOver(pool: ConnectionPool<MysqlConnection>): object {
  const getConnection = (done: (error: unknown, link?: MysqlConnection) => void): void =>
    void pool.acquire().then(
      (link) =>
        done(
          null,
          link.once('release', () => pool.release(link)),
        ),
      done,
    );
  return { createPool: () => ({ getConnection, end: (done: () => void) => done() }) };
}

/** False on Galera, which has no such locks. Every step of a migration is safe to run twice. */
async function lockSchema(connection: Connection): Promise<boolean> {
  try {
    const [lock] = await connection.select<{ held: number }>(
      `SELECT GET_LOCK(${SCHEMA_LOCK}, ${SCHEMA_LOCK_SECONDS}) AS held`,
    );
    if (lock?.held !== 1) throw new DatabaseError('MIGRATING', 'another instance is still migrating it');
    return true;
  } catch (error) {
    if (['ER_NOT_SUPPORTED_YET', 'ER_UNKNOWN_ERROR'].includes(DatabaseError.from(error).driverCode))
      return false;
    throw error;
  }
}
