import { Injectable } from '@nestjs/common';
import type { Letter } from '../../identity/mail/letter.js';
import { MailLimits } from '../../identity/mail/mail-limits.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { storedEmailKey } from '../../identity/profiles/profile-fields.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { AddressGuesses } from './address-guesses.js';
import { CODE_MAIL } from './code-mail.js';
import { type CodeRequest, CodeRequestStore } from './code-request.store.js';

const EmailCodeRequested = defineEvent('email_code_requested', { audit: true });

/** The codes that browsers ask for. Nothing here looks an address up, so neither answer nor timing tells whether it is known. */
@Injectable()
export class CodeRequests {
  constructor(
    private readonly store: CodeRequestStore,
    private readonly guesses: AddressGuesses,
    private readonly limits: MailLimits,
    private readonly queue: MailQueue,
    private readonly log: ChangeLog,
  ) {}

  /** Queues a new code, and returns the request's id. A refusal leaves an earlier code in place. */
  async ask(
    email: string,
    browserKey: string,
    { languages, address }: Pick<Letter, 'languages' | 'address'>,
  ): Promise<string> {
    const [id, nonce] = [idOf(email, browserKey), randomText()];
    await this.guesses.assertAnyLeft(email);
    if (await this.store.wasJustMade(id)) return id;

    const letter = { kind: CODE_MAIL, to: email, languages, address, details: { request: id, nonce } };
    await this.limits.count(letter);
    await this.log.change({ address }, async (change) => {
      if (!(await this.store.put(change, { id, nonce, email }))) return;
      await this.queue.add(change, [letter]);
      await change.emit(EmailCodeRequested());
    });
    return id;
  }

  async findByAddress(email: string, browserKey: string | undefined): Promise<CodeRequest | undefined> {
    return browserKey === undefined ? undefined : this.store.find(idOf(email, browserKey));
  }

  /** The id is in the page's address, so another browser may know it. That one finds nothing, and uses up no guess. */
  async find(id: string, browserKey: string | undefined): Promise<CodeRequest | undefined> {
    if (browserKey === undefined || !/^[\w-]{43}$/.test(id)) return undefined;
    const request = await this.store.find(id);
    return request && idOf(request.email, browserKey) === id ? request : undefined;
  }
}

/** Tabs that ask for one address share a request, and those that ask for different ones do not disturb each other. */
function idOf(email: string, browserKey: string): string {
  return sha256(`email code\0${storedEmailKey(email)}\0${browserKey}`);
}
