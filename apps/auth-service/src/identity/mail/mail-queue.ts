import { Injectable } from '@nestjs/common';
import type { Change } from '../../infra/events/change.js';
import { conflict } from '../../infra/http/refusals.js';
import { Postman } from '../../infra/mail/postman.js';
import { Outbox } from '../../infra/outbox/outbox.js';
import type { Letter } from './letter.js';

/** The kind of the outbox's jobs for mail. */
export const MAIL_JOB = 'mail';
/** Bulk mail has a receiver of its own, so that it delays no message that a person is waiting for. */
export const BULK = 'bulk';
const AWAITED = 'awaited';

/** Puts letters into the outbox. */
@Injectable()
export class MailQueue {
  readonly isOn: boolean;

  constructor(
    postman: Postman,
    private readonly outbox: Outbox,
  ) {
    this.isOn = postman.isOn;
  }

  assertOn(): void {
    if (!this.isOn)
      throw conflict('This needs mail; set SMTP_URL and MAIL_FROM, or UAA_DEMO=true beside the demo');
  }

  /** It does nothing where mail is not set up. */
  async add(change: Change, letters: readonly Letter[], { isBulk = false } = {}): Promise<void> {
    if (!this.isOn) return;
    const receiver = isBulk ? BULK : AWAITED;
    await this.outbox.add(
      change,
      letters.map((payload) => ({ kind: MAIL_JOB, receiver, payload })),
    );
  }
}
