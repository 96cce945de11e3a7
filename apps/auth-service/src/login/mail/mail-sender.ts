import { Injectable, Logger } from '@nestjs/common';
import type { Letter } from '../../identity/mail/letter.js';
import { MailLimits } from '../../identity/mail/mail-limits.js';
import { BULK, MAIL_JOB } from '../../identity/mail/mail-queue.js';
import { findNotice } from '../../identity/mail/notice.js';
import { defineEvent, type EventParties } from '../../infra/events/domain-event.js';
import { Postman } from '../../infra/mail/postman.js';
import { SendFailure } from '../../infra/mail/send-failure.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type Attempt, Delivery, type Outcome } from '../../infra/outbox/delivery.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { type Draft, MailWriter } from './mail-writer.js';

/** These leave room for many slow messages, within the 50 connections that Postfix allows a client. */
const AT_ONCE = { awaited: 40, bulk: 4 };

interface Mail extends EventParties {
  readonly kind: string;
}

const MailSent = defineEvent<Mail>('mail_sent', { audit: ({ kind }) => kind });
const MailFailed = defineEvent<Mail & { failure: string }>('mail_failed', {
  audit: ({ kind, failure }) => `${kind}: ${failure}`,
});

/** Writes each queued letter, and hands it to the mail server. */
@Injectable()
@Implements(Delivery)
export class MailSender implements Delivery<Letter> {
  readonly kind = MAIL_JOB;
  private readonly logger = new Logger('Mail');
  /** The causes that have been logged since a message last got through. */
  private readonly reported = new Set<string>();

  constructor(
    private readonly writer: MailWriter,
    private readonly postman: Postman,
    private readonly limits: MailLimits,
  ) {}

  concurrency(receiver: string): number {
    if (!this.postman.isOn) return 0;
    return receiver === BULK ? AT_ONCE.bulk : AT_ONCE.awaited;
  }

  async deliver(attempt: Attempt<Letter>): Promise<Outcome> {
    let [letter, draft]: [Letter | undefined, Draft | undefined] = [undefined, undefined];
    try {
      letter = attempt.read();
      // Mail that someone asks for was counted at their request.
      if (findNotice(letter.kind)?.isLimited && attempt.isFirst && !(await this.limits.hasRoomFor(letter)))
        return outcomeOf(letter, undefined, 'too many to this address');
      draft = await this.writer.write(letter);
      if (!draft) return {};
      const { secret } = draft;
      if (secret) await attempt.save({ ...letter, sentLink: { id: secret.id, expiresAt: secret.expiresAt } });
      const id = sha256(`${attempt.jobId} ${secret?.id ?? ''}`);
      await this.postman.send({ id, ...draft.message }, attempt.signal);
      this.reported.clear();
      return outcomeOf(letter, draft);
    } catch (error) {
      this.report(error);
      const failure = error instanceof SendFailure ? error : undefined;
      if (letter && draft?.secret && !failure?.mayHaveArrived) {
        // The letter forgets the secret first, or the next attempt would take its absence for its use.
        await attempt.save(letter);
        await draft.secret.discard();
      }
      return { ...outcomeOf(letter, draft, reasonOf(error)), shouldRetry: !failure?.isFinal };
    }
  }

  private report(error: unknown): void {
    const cause = error instanceof SendFailure ? error.advice : 'it could not be written or recorded';
    if (!this.reported.has(cause)) this.logger.warn(`Trouble with a message: ${cause}. ${reasonOf(error)}`);
    this.reported.add(cause);
  }
}

function outcomeOf(letter: Letter | undefined, draft: Draft | undefined, failure?: string): Outcome {
  const kind = draft?.kind ?? letter?.kind ?? 'damaged';
  const account = letter?.account;
  const mail = { kind, user: draft?.user ?? (account && { id: account.userId, username: account.username }) };
  const event = failure === undefined ? MailSent(mail) : MailFailed({ ...mail, failure });
  return { event, actor: { address: letter?.address } };
}

/** A server's answer may quote the address, or a link or code that it takes for spam. */
function reasonOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return message
    .replace(/\S*(@|token=)\S*|[\w-]{43}|\b\d{6,}\b/g, '…')
    .replace(/\s+/g, ' ')
    .slice(0, 300);
}
