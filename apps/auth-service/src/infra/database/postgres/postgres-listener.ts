import { Repeater } from '@nest-uaa/platform';
import type { Warn } from '../servers/writer-finder.js';
import type { PostgresConnection } from './postgres-connection.js';

export const CHANNEL = 'nest_uaa_changes';
const CHECK_INTERVAL_MS = 2000;

/** Keeps one connection that listens at the writer. A notice carries no data, so losing one only delays a poll. */
export class PostgresListener {
  /** Whether the server was found to be reached without a pooler. */
  isDirect = false;
  private readonly keeper = new Repeater('Database', CHECK_INTERVAL_MS, () => this.keepListening());
  private link: PostgresConnection | undefined;

  constructor(
    private readonly connect: () => Promise<PostgresConnection>,
    private readonly onWake: () => void,
    private readonly warn: Warn,
  ) {
    this.keeper.start();
    this.keeper.wake();
  }

  stop(): void {
    void this.keeper.stop();
    this.hangUp();
  }

  private async keepListening(): Promise<void> {
    if (await this.link?.check().catch(() => false)) return;
    this.hangUp();
    const link = (this.link = await this.connect());
    try {
      if (this.keeper.stopped || !link.isWritable) this.hangUp();
      else if (await isPooled(link)) {
        this.warn(
          'PostgreSQL is behind a pooler, where LISTEN does not work, so changes are found by polling',
        );
        this.stop();
      } else {
        this.isDirect = true;
        link.client.on('notification', this.onWake);
        await link.send(`LISTEN ${CHANNEL}`);
        this.onWake();
      }
    } catch (error) {
      this.hangUp();
      if (!this.keeper.stopped) throw error;
    }
  }

  private hangUp(): void {
    this.link?.destroy();
    this.link = undefined;
    this.isDirect = false;
  }
}

/** A pooler greets its client with a process id of its own invention. */
async function isPooled(link: PostgresConnection): Promise<boolean> {
  return (await link.selectValue<number>('SELECT pg_backend_pid()')) !== link.client.processID;
}
