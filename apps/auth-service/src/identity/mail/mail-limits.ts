import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { CounterStore } from '../../infra/rate-limits/counter.store.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { tooMany } from '../../infra/rate-limits/too-many.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { RateLimitSettings } from '../../infra/settings/infra-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { type Letter, VERIFY_EMAIL } from './letter.js';

const WINDOW_MS = 3_600_000;
const MESSAGES = { what: 'messages', key: 'limits.messages' };

/** Keeps anyone from filling a mailbox through us. It counts alike whether or not the address is known. */
@Injectable()
export class MailLimits {
  constructor(
    private readonly settings: RateLimitSettings,
    private readonly counters: CounterStore,
    private readonly sources: SourceLimits,
    private readonly clock: SharedClock,
  ) {}

  /** Each kind has its own count, so that a stranger who asks for one kind cannot keep another from being sent. */
  async count({ kind, to, address }: Letter): Promise<void> {
    const { mailSourceLimit: most, mailRecipientLimit } = this.settings;
    if (address !== undefined) await this.sources.count({ ...MESSAGES, most, windowMs: WINDOW_MS }, address);
    // A verification goes to any typed address, so all `+tag` forms of one mailbox share a count. The other kinds go only
    // to known addresses, and a made-up tag, which gets no mail, must not use up the real address's count.
    const mailbox = (kind === VERIFY_EMAIL ? to.replace(/\+.*@/, '@') : to).toLowerCase();
    const id = sha256(`mail to\0${kind}\0${mailbox}`);
    const counter = (await this.counters.hit([id], '', WINDOW_MS)).get(id);
    if (counter && counter.hits > mailRecipientLimit)
      throw tooMany(MESSAGES, counter.expiresAt - this.clock.now());
  }

  /** Counts a notice when it is sent, because the change that caused it must not fail over the limit. */
  hasRoomFor(letter: Letter): Promise<boolean> {
    return this.count(letter).then(
      () => true,
      (error: unknown) => {
        if (error instanceof OAuthError && error.status === 429) return false;
        throw error;
      },
    );
  }
}
