import { EventEmitter } from 'node:events';
import { Batcher } from '@nest-uaa/platform';
import type { SchemaWork } from '../database.js';
import type { ConnectionPool } from '../servers/connection-pool.js';
import { ServerDatabase, type ServerOptions } from '../servers/server-database.js';
import type { Statement } from '../sql/sql.js';
import { openPostgres } from './open-postgres.js';
import { postgresCatalog } from './postgres-catalog.js';
import type { PostgresConnection } from './postgres-connection.js';
import { POSTGRES } from './postgres-dialect.js';
import { CHANNEL, PostgresListener } from './postgres-listener.js';

const LOCK_SCHEMA = "SET LOCAL lock_timeout = '120s'; SELECT pg_advisory_xact_lock(hashtext('nest-uaa'), 0)";

export class PostgresDatabase extends ServerDatabase<PostgresConnection> {
  /** Sent after the commit, since transactions that notify must commit one at a time. */
  private readonly notices = new Batcher(async (waiting: undefined[]) => {
    await this.withConnection(({ link }) => link.send(`NOTIFY ${CHANNEL}`));
    return waiting;
  });
  private lastNotice: Promise<unknown> | undefined;
  private listener: PostgresListener | undefined;

  constructor(private readonly options: ServerOptions) {
    super(options, {
      dialect: POSTGRES,
      catalogOf: (db) => postgresCatalog(db, this.listener?.isDirect ?? false),
      open: openPostgres,
      typeOrmOver: (pool) => ({
        type: 'postgres',
        driver: driverOver(pool),
        nativeDriver: false,
        installExtensions: false,
      }),
    });
  }

  selectWithin<Row>(limitMs: number, { sql, values }: Statement): Promise<Row[]> {
    return this.transaction(async (transaction) => {
      await transaction.execute(`SET LOCAL statement_timeout = ${limitMs}`);
      return transaction.select<Row>(sql, values);
    });
  }

  /** The lock ends with the transaction, which also makes a migration all or nothing. */
  async withSchemaLock(work: SchemaWork): Promise<void> {
    await this.withConnection((connection) =>
      connection.transaction(async ({ link }) => {
        await link.takeTime();
        await link.within(Infinity, async () => {
          await link.send(LOCK_SCHEMA);
          await work(connection);
        });
      }),
    );
  }

  override wakeOthers(): void {
    this.lastNotice = this.notices.add(undefined).catch(() => undefined);
  }

  override listen(onWake: () => void): void {
    this.listener ??= new PostgresListener(() => this.writer.connect(), onWake, this.options.warn);
  }

  override async close(): Promise<void> {
    this.listener?.stop();
    // The command closes right after its change.
    await this.lastNotice;
    await super.close();
  }
}

/** The part of pg that TypeORM uses. */
function driverOver(pool: ConnectionPool<PostgresConnection>): object {
  class Pool extends EventEmitter {
    connect(done: (error: unknown, link?: PostgresConnection, release?: () => void) => void): void {
      pool.acquire().then((link) => done(null, link, () => pool.release(link)), done);
    }

    end(done: () => void): void {
      done();
    }
  }
  return { Pool };
}
