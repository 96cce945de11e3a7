import { Repeater } from '@nest-uaa/platform';
import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { ChangeFeed } from '../../infra/events/change-feed.js';
import type { Letter } from '../../infra/mail/letter.js';
import { MailLimits } from '../../infra/mail/mail-limits.js';
import { MAIL_QUEUED, MailQueue } from '../../infra/mail/mail-queue.js';
import type { MailRow } from '../../infra/mail/mail.entity.js';
import { Postman } from '../../infra/mail/postman.js';
import { SendFailure } from '../../infra/mail/send-failure.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { LinkStore } from '../links/link.store.js';
import { type Draft, MailWriter } from './mail-writer.js';

const LOOK_EVERY_MS = 2000;
/** Room for many slow messages beside the rest, within the 50 connections that Postfix allows a client. */
const AT_ONCE = { awaited: 40, bulk: 4 };
/** A claim is renewed for as long as the server takes, and so runs out soon after a crash. */
const CLAIM_MS = { lasts: 60_000, renewedEvery: 5000 };
const RETRY_MS = { first: 2000, longest: 600_000 };
/** RFC 5321 §4.5.4.1. */
const GIVE_UP_MS = 4 * 86_400_000;
const STOP_WAIT_MS = 5000;

/** Sends the queue in the background. Each message is claimed by one replica, and leaves the queue only when it is sent. */
@Injectable()
@Implements(ServerTask)
export class MailSender implements OnModuleDestroy {
  private readonly logger = new Logger('Mail');
  private readonly repeater = new Repeater('Mail', LOOK_EVERY_MS, () => this.startDue());
  private readonly underWay = new Map<MailRow, Promise<void>>();
  private readonly stopping = new AbortController();
  /** The causes that have been logged since a message last got through. */
  private readonly reported = new Set<string>();

  constructor(
    private readonly queue: MailQueue,
    private readonly writer: MailWriter,
    private readonly postman: Postman,
    private readonly limits: MailLimits,
    private readonly links: LinkStore,
    private readonly feed: ChangeFeed,
    private readonly audit: AuditTrail,
    private readonly clock: SharedClock,
  ) {}

  start(): void {
    if (!this.queue.isOn) return;
    this.feed.changes.subscribe((tags) => tags.includes(MAIL_QUEUED) && this.repeater.wake());
    this.repeater.start();
  }

  /** What a slow server has not confirmed after a short wait goes back into the queue. */
  async onModuleDestroy(): Promise<void> {
    await this.repeater.stop();
    const timer = setTimeout(() => this.stopping.abort(new Error('auth-service is stopping')), STOP_WAIT_MS);
    await Promise.all(this.underWay.values());
    clearTimeout(timer);
  }

  private async startDue(): Promise<void> {
    for (const isBulk of [false, true]) {
      const alike = [...this.underWay.keys()].filter((row) => Boolean(row.is_bulk) === isBulk);
      const room = AT_ONCE[isBulk ? 'bulk' : 'awaited'] - alike.length;
      for (const row of room > 0 ? await this.queue.due(isBulk, room) : []) {
        // Our claim may have run out while the database was away.
        if (alike.some(({ id }) => id === row.id)) continue;
        if (await this.queue.claim(row, CLAIM_MS.lasts)) this.begin(row);
        else this.repeater.wake();
      }
    }
  }

  private begin(row: MailRow): void {
    const sending = this.send(row)
      // It falls due again when the claim runs out.
      .catch((error: unknown) => this.report(error))
      .finally(() => {
        this.underWay.delete(row);
        this.repeater.wake();
      });
    this.underWay.set(row, sending);
  }

  private async send(row: MailRow): Promise<void> {
    let [letter, draft]: [Letter | undefined, Draft | undefined] = [undefined, undefined];
    try {
      letter = JSON.parse(row.details) as Letter;
      // The other kinds were counted when they were asked for.
      if (letter.kind.endsWith('-changed') && row.attempts === 0 && !(await this.limits.hasRoomFor(letter))) {
        await this.close(row, letter, undefined, 'too many to this address');
        return;
      }
      draft = await this.writer.write(letter);
      if (draft) await this.post(row, letter, draft);
    } catch (error) {
      this.report(error);
      const failure = error instanceof SendFailure ? error : undefined;
      const pauseMs = Math.min(RETRY_MS.first * 2 ** row.attempts, RETRY_MS.longest);
      if (failure?.isFinal || this.clock.surelyPast() - row.created_at >= GIVE_UP_MS)
        await this.close(row, letter, draft, reasonOf(error));
      // The letter forgets a link that nobody has got, or its loss would look like its use.
      else await this.queue.postpone(row, pauseMs, failure?.mayHaveArrived ? undefined : letter);
      if (draft?.secret && !failure?.mayHaveArrived) await this.links.discard(draft.secret);
      return;
    }
    if (!draft) return this.queue.remove(row);
    this.reported.clear();
    return this.close(row, letter, draft);
  }

  private async post(row: MailRow, letter: Letter, { message, secret, sentLink }: Draft): Promise<void> {
    if (sentLink) await this.queue.postpone(row, CLAIM_MS.lasts, { ...letter, sentLink });
    const renewal = new Repeater('Mail', CLAIM_MS.renewedEvery, () =>
      this.queue.postpone(row, CLAIM_MS.lasts),
    );
    renewal.start();
    const id = sha256(`${row.id} ${row.created_at} ${secret ?? ''}`);
    // A signal of its own, since Node warns of more than ten listeners on one.
    await this.postman
      .send({ id, ...message }, AbortSignal.any([this.stopping.signal]))
      .finally(() => renewal.stop());
  }

  private close(
    row: MailRow,
    letter: Letter | undefined,
    draft: Draft | undefined,
    failure?: string,
  ): Promise<void> {
    const kind = draft?.kind ?? letter?.kind ?? 'damaged';
    const event = {
      type: failure === undefined ? 'mail_sent' : 'mail_failed',
      username: draft?.username ?? letter?.account?.username,
      detail: failure === undefined ? kind : `${kind}: ${failure}`,
    } as const;
    return this.audit.change({ address: letter?.address }, event, (change) => this.queue.remove(row, change));
  }

  private report(error: unknown): void {
    const cause = error instanceof SendFailure ? error.advice : 'it could not be written or recorded';
    if (!this.reported.has(cause)) this.logger.warn(`Trouble with a message: ${cause}. ${reasonOf(error)}`);
    this.reported.add(cause);
  }
}

/** A server's answer may quote the address, or a link that it takes for spam. */
function reasonOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return message
    .replace(/\S*(@|token=)\S*|[\w-]{43}/g, '…')
    .replace(/\s+/g, ' ')
    .slice(0, 300);
}
