import { Pool, TimeoutError } from 'tarn';
import { DatabaseError } from '../sql/database-error.js';
import type { ServerConnection } from './server-connection.js';
import { withinTime } from './within-time.js';

const MAX_WAITING = 2000;
const IDLE_MS = 30_000;
/** How long a connection is used without asking whether it still leads to the writer. */
const TRUSTED_MS = 1000;
const MAX_CHECK_MS = 1000;
/** Each step of connecting has a limit of its own. */
const NO_LIMIT_MS = 2 ** 31 - 1;

/** Hands out only connections that led to the writer a moment ago, and retires idle ones. */
export class ConnectionPool<Link extends ServerConnection> {
  private readonly pool: Pool<Link>;
  private readonly links = new Set<Link>();
  /** A fault of one connection has usually hit the others too, and finding that out would cost a wait for each. */
  private troubleAt = -Infinity;
  private writerFoundAt = -Infinity;
  private isClosed = false;

  constructor(
    connect: () => Promise<Link>,
    size: number,
    private readonly timeoutMs: number,
    idleMs = IDLE_MS,
  ) {
    this.pool = new Pool<Link>({
      create: async () => {
        const link = await connect();
        this.links.add(link);
        if (link.isWritable) this.writerFoundAt = link.checkedAt;
        return link;
      },
      // Its types do not say that it awaits the answer.
      validate: (link) => this.isSound(link) as boolean,
      destroy: (link) => this.retire(link),
      min: 0,
      max: size,
      acquireTimeoutMillis: timeoutMs,
      createTimeoutMillis: NO_LIMIT_MS,
      createRetryIntervalMillis: 1,
      propagateCreateError: true,
      idleTimeoutMillis: idleMs,
    });
  }

  async acquire(): Promise<Link> {
    if (this.isClosed) throw new DatabaseError('CLOSED', 'the database is closed');
    if (this.pool.numPendingAcquires() >= MAX_WAITING)
      throw new DatabaseError('QUEUE', 'too much work is waiting for a connection');
    try {
      return await this.pool.acquire().promise;
    } catch (error) {
      throw error instanceof TimeoutError
        ? new DatabaseError('ETIMEDOUT', `no connection within ${this.timeoutMs} ms`)
        : DatabaseError.from(error);
    }
  }

  release(link: Link): void {
    this.pool.release(link);
  }

  /** Lets work under way finish. A frozen server must not keep the process from stopping. */
  async close(): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    const cutOff = (): void => this.links.forEach((link) => link.destroy());
    await withinTime(this.pool.destroy(), this.timeoutMs, cutOff).catch(() => undefined);
  }

  private isSound(link: Link): boolean | Promise<boolean> {
    if (link.isBroken || link.checkedAt < this.troubleAt) return false;
    if (!link.isWritable && link.checkedAt < this.writerFoundAt) return false;
    if (performance.now() - link.checkedAt < TRUSTED_MS) return true;
    return link.isWritable && this.recheck(link);
  }

  private async recheck(link: Link): Promise<boolean> {
    const askedAt = performance.now();
    const isSound = await link.check(Math.min(MAX_CHECK_MS, this.timeoutMs / 2)).catch(() => false);
    if (!isSound) this.troubleAt = askedAt;
    return isSound;
  }

  private async retire(link: Link): Promise<void> {
    if (!link.isBroken) await withinTime(link.end(), MAX_CHECK_MS, () => undefined).catch(() => undefined);
    link.destroy();
    this.links.delete(link);
  }
}
