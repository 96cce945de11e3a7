import { HealthCheck } from '@nest-uaa/platform';
import { Logger } from '@nestjs/common';
import type { Database } from './database.js';
import { LEDGER } from './migrations/ledger.js';

/** Anyone may ask for health, and trying a write on SQLite costs a flush to disk. */
const WRITE_TRUSTED_MS = 1000;

/**
 * A server is not ready when it cannot read, or when a fault of its own keeps it from writing. A shared database that is
 * read-only is so for every replica, and taking them all out of service would end the token checks too.
 */
export class DatabaseHealth extends HealthCheck {
  private lastTry = { answer: Promise.resolve(true), endedAt: -Infinity };
  private tookWrites = true;

  constructor(private readonly database: Database) {
    super(async () => {
      const [isReadable, isWritable] = await Promise.all([this.isReadable(), this.isWritable()]);
      return isReadable && (isWritable || database.isShared);
    });
    this.details = () =>
      this.tookWrites ? undefined : { database: { status: 'READ_ONLY', cause: 'It takes no writes' } };
  }

  isWritable(): Promise<boolean> {
    if (performance.now() - this.lastTry.endedAt > WRITE_TRUSTED_MS)
      this.lastTry = { answer: this.tryToWrite(), endedAt: Infinity };
    return this.lastTry.answer;
  }

  private async tryToWrite(): Promise<boolean> {
    const takesWrites = await this.database.provesWritable().catch(() => false);
    if (this.tookWrites && !takesWrites && !this.database.isShared)
      new Logger('Database').error(
        `${this.database.name} takes no writes, so this server is not ready. Its disk may be full, or the file may be read-only, replaced, or locked by another program`,
      );
    this.tookWrites = takesWrites;
    this.lastTry.endedAt = performance.now();
    return takesWrites;
  }

  private isReadable(): Promise<boolean> {
    return this.database.select(`SELECT 1 FROM ${LEDGER} LIMIT 1`).then(
      () => true,
      () => false,
    );
  }
}
