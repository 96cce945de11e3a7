import { Batcher } from '@nest-uaa/platform';
import pg from 'pg';
import { inTransaction, type SchemaWork } from '../database/database.js';
import { Mapper } from '../database/mapper.js';
import type { Language } from '../database/sender.js';
import { ServerDatabase, type ServerOptions } from '../servers/server-database.js';
import { openPostgres } from './open-postgres.js';
import { postgresCatalog } from './postgres-catalog.js';
import type { PostgresConnection } from './postgres-connection.js';
import { POSTGRES } from './postgres-dialect.js';
import { CHANNEL, PostgresListener } from './postgres-listener.js';

const LOCK_SCHEMA = "SET LOCAL lock_timeout = '120s'; SELECT pg_advisory_xact_lock(hashtext('nest-uaa'), 0)";

export class PostgresDatabase extends ServerDatabase<PostgresConnection> {
  /** Sent after the commit, since transactions that notify must commit one at a time. */
  private readonly notices = new Batcher(async (waiting: undefined[]) => {
    await this.withConnection((link) => link.send(`NOTIFY ${CHANNEL}`));
    return waiting;
  });
  private lastNotice: Promise<unknown> | undefined;
  private listener: PostgresListener | undefined;

  private constructor(
    private readonly options: ServerOptions,
    language: Language,
  ) {
    super(options, language, openPostgres);
  }

  static async create(options: ServerOptions): Promise<PostgresDatabase> {
    const mapper = await Mapper.for({ type: 'postgres', driver: pg, nativeDriver: false });
    const catalogOf: Language['catalogOf'] = (db) => postgresCatalog(db, database.keepsSessions());
    const database: PostgresDatabase = new PostgresDatabase(options, {
      dialect: POSTGRES,
      mapper,
      catalogOf,
    });
    return database;
  }

  /** The lock ends with the transaction, which also makes a migration all or nothing. */
  async withSchemaLock(work: SchemaWork): Promise<void> {
    await this.withConnection((link) =>
      inTransaction(link, async () => {
        await link.takeTime();
        await link.within(Infinity, async () => {
          await link.send(LOCK_SCHEMA);
          await work(link);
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

  /** False where each statement may reach another session. */
  private keepsSessions(): boolean {
    return this.listener?.isDirect ?? false;
  }
}
