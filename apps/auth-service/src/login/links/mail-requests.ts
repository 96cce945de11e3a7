import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { accountRefOf, type User } from '../../identity/users/user.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import type { Letter } from '../../infra/mail/letter.js';
import { MailLimits } from '../../infra/mail/mail-limits.js';
import { MailQueue } from '../../infra/mail/mail-queue.js';
import { wishesOf } from '../languages/wishes.js';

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
    private readonly audit: AuditTrail,
  ) {}

  /** It does the same for every address. Whose it is, if anyone's, is looked up after the answer. */
  async recovery(request: FastifyRequest, to: string, destination: string | undefined): Promise<void> {
    const letter: Letter = { kind: 'recover', to, ...originOf(request, destination) };
    await this.limits.count(letter);
    await this.audit.change({ address: request.ip }, { type: 'recovery_requested' }, (change) =>
      this.queue.add(change, [letter]),
    );
  }

  async verification(
    request: FastifyRequest,
    actor: Actor,
    user: User,
    to: string,
    destination?: string,
  ): Promise<void> {
    this.queue.assertOn();
    const letter: Letter = {
      kind: 'verify-email',
      to,
      account: accountRefOf(user),
      ...originOf(request, destination),
    };
    await this.limits.count(letter);
    const event = { type: 'verification_requested', username: user.username } as const;
    await this.audit.change(actor, event, (change) => this.queue.add(change, [letter]));
  }
}
