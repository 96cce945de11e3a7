import { Injectable } from '@nestjs/common';
import { LessThanOrEqual } from 'typeorm';
import { Database } from '../database/database.js';
import { insertAll, touchedAny } from '../database/sql/repositories.js';
import type { Sql } from '../database/sql/sql.js';
import type { Change } from '../events/change-log.js';
import { conflict } from '../http/refusals.js';
import { InjectSettings } from '../settings/inject-settings.js';
import { isMailOn, type MailSettings } from '../settings/mail-settings.js';
import { SharedClock } from '../time/shared-clock.js';
import type { Letter } from './letter.js';
import { MailRow } from './mail.entity.js';

/** An event that names nothing. It wakes the senders of all replicas. */
export const MAIL_QUEUED = '#mail';

/** Mail that is still to be sent, in `uaa_mail`. */
@Injectable()
export class MailQueue {
  readonly isOn: boolean;

  constructor(
    @InjectSettings() settings: MailSettings,
    private readonly database: Database,
    private readonly clock: SharedClock,
  ) {
    this.isOn = isMailOn(settings);
  }

  assertOn(): void {
    if (!this.isOn)
      throw conflict('This needs mail; set SMTP_URL and MAIL_FROM, or UAA_DEMO=true beside the demo');
  }

  /** In the transaction of the change that causes it. Bulk mail is sent apart from what a person is waiting for. */
  async add(change: Change, letters: readonly Letter[], { isBulk = false } = {}): Promise<void> {
    if (!this.isOn || letters.length === 0) return;
    const common = { is_bulk: Number(isBulk), attempts: 0, due_at: 0, created_at: this.clock.now() };
    await insertAll(
      change.repository(MailRow),
      letters.map((letter) => ({ ...common, details: JSON.stringify(letter) })),
    );
    change.announce([MAIL_QUEUED]);
  }

  due(isBulk: boolean, limit: number): Promise<MailRow[]> {
    return this.database.repository(MailRow).find({
      where: { is_bulk: Number(isBulk), due_at: LessThanOrEqual(this.clock.now()) },
      order: { due_at: 'ASC', id: 'ASC' },
      take: limit,
    });
  }

  /** False when another replica was first. Should this one die, the mail is due again after that time. */
  async claim({ id, attempts, due_at: dueAt }: MailRow, forMs: number): Promise<boolean> {
    const claimed = { attempts: attempts + 1, due_at: this.clock.now() + forMs };
    return touchedAny(
      await this.database.repository(MailRow).update({ id, attempts, due_at: dueAt }, claimed),
    );
  }

  /** For a row as it was before our claim. It does nothing once another replica has claimed it. */
  async postpone({ id, attempts }: MailRow, byMs: number, letter?: Letter): Promise<void> {
    const changes = { due_at: this.clock.now() + byMs, ...(letter && { details: JSON.stringify(letter) }) };
    await this.database.repository(MailRow).update({ id, attempts: attempts + 1 }, changes);
  }

  async remove({ id }: MailRow, db: Sql = this.database): Promise<void> {
    await db.repository(MailRow).delete({ id });
  }
}
