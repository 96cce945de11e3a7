import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { CounterStore } from '../../infra/rate-limits/counter.store.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { tooMany } from '../../infra/rate-limits/too-many.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import type { Letter } from './letter.js';

const WINDOW_MS = 3_600_000;
const MESSAGES = { what: 'messages', key: 'limits.messages' };

/** Keeps anyone from filling a mailbox through us. It counts alike whether or not the address is known. */
@Injectable()
export class MailLimits {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly counters: CounterStore,
    private readonly sources: SourceLimits,
    private readonly clock: SharedClock,
  ) {}

  /** Each kind has its own count, so that a stranger's sign-ups cannot use up someone's recovery. */
  async count({ kind, to, address }: Letter): Promise<void> {
    const { mailSourceLimit: most, mailRecipientLimit } = this.settings;
    if (address !== undefined) await this.sources.count({ ...MESSAGES, most, windowMs: WINDOW_MS }, address);
    // Only a verification goes to whatever is typed. For the rest, a tag that sends nothing must not use up the count.
    const mailbox = (kind === 'verify-email' ? to.replace(/\+.*@/, '@') : to).toLowerCase();
    const id = sha256(`mail to\0${kind}\0${mailbox}`);
    const counter = (await this.counters.hit([id], '', WINDOW_MS)).get(id);
    if (counter && counter.hits > mailRecipientLimit)
      throw tooMany(MESSAGES, counter.expiresAt - this.clock.now());
  }

  /** For a notice, whose change must go through all the same. */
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
