import { Clock } from '@nest-uaa/protocol';
import { Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import { Database } from '../database/database.js';
import { databaseTime } from '../database/sql/sql.js';
import { trustedPartOf } from './leaps.js';
import { describeSkew } from './skew.js';

/** Clocks that are closer than this count as the same, since a reading of the database's is no more exact. */
const SAME_MS = 2000;

/**
 * The database's time, without a statement: it is read at the start and at each sweep, and carried on in between.
 * Use it for a time that one process writes and another acts on, so that a wrong clock harms nobody else.
 */
@Injectable()
export class SharedClock extends Clock implements OnModuleInit {
  private readonly logger = new Logger('Clock');
  private reading: { readonly time: number; readonly elapsed: number } | undefined;

  /** While the database's clock is in doubt, the last time that was not. */
  private trustedUntil = Infinity;
  private warning: string | undefined;

  constructor(
    private readonly database: Database,
    private readonly own: Clock,
  ) {
    super();
  }

  onModuleInit(): Promise<void> {
    return this.measure();
  }

  override now(): number {
    const own = this.own.now();
    const shared = this.reading ? this.reading.time + this.own.elapsed() - this.reading.elapsed : own;
    return Math.round(Math.abs(shared - own) < SAME_MS ? own : shared);
  }

  override elapsed(): number {
    return this.own.elapsed();
  }

  /** The latest time that has passed by every clock. Only what expired before it may be destroyed. */
  surelyPast(): number {
    return Math.min(this.own.now(), this.now(), this.trustedUntil);
  }

  async measure(): Promise<void> {
    const reading = { time: await databaseTime(this.database), elapsed: this.own.elapsed() };
    const trusted = await trustedPartOf(this.database, reading.time);
    [this.reading, this.trustedUntil] = [reading, trusted < reading.time ? trusted : Infinity];

    const warning =
      describeSkew(this.own.now() - this.now()) ??
      (this.trustedUntil === Infinity
        ? undefined
        : `The database's clock has leapt since ${new Date(trusted).toISOString()}, or no server ran. ` +
          'In case the clock is wrong, what has expired since then is kept for three days');
    if (warning && warning !== this.warning) this.logger.warn(warning);
    this.warning = warning;
  }
}
