import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { type Letter, VERIFY_EMAIL } from '../../identity/mail/letter.js';
import { MailLimits } from '../../identity/mail/mail-limits.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent, type DomainEvent } from '../../infra/events/domain-event.js';
import { wishesOf } from '../languages/wishes.js';

const VerificationRequested = defineEvent<{ user: User }>('verification_requested', { audit: true });

/** What a letter keeps of the request that causes it. */
export function originOf(
  request: FastifyRequest,
  destination: string | undefined,
): Pick<Letter, 'destination' | 'languages' | 'address'> {
  const { asked, accepted } = wishesOf(request);
  return { destination, languages: { asked, accepted }, address: request.ip };
}

/** The mail that people ask for on our pages. */
@Injectable()
export class MailRequests {
  constructor(
    private readonly queue: MailQueue,
    private readonly limits: MailLimits,
    private readonly log: ChangeLog,
  ) {}

  /** Queues a letter and emits the event, or throws 429 beyond the mail limits. It does the same for every address. */
  async send(actor: Actor, letter: Letter, event: DomainEvent): Promise<void> {
    this.queue.assertOn();
    await this.limits.count(letter);
    await this.log.change(actor, async (change) => {
      await this.queue.add(change, [letter]);
      await change.emit(event);
    });
  }

  async verification(
    request: FastifyRequest,
    actor: Actor,
    user: User,
    to: string,
    destination?: string,
  ): Promise<void> {
    const letter = { kind: VERIFY_EMAIL, to, account: accountRefOf(user), ...originOf(request, destination) };
    await this.send(actor, letter, VerificationRequested({ user }));
  }
}
