import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { userActor } from '../../infra/events/actor.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { MailRequests } from '../mail/mail-requests.js';
import { Pages, refusalOf } from '../pages/pages.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { type BrowserSignIn, SignInStep } from './sign-in-step.js';

/** Stops a user who must verify their email address first, and sends them the link again. */
@Injectable()
@Implements(SignInStep)
export class VerifiedEmailStep {
  readonly order = 100;

  constructor(
    private readonly profiles: ProfileStore,
    private readonly mail: MailRequests,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
  ) {}

  async ask(
    reply: FastifyReply,
    { proof: { user }, destination, hasSentVerification }: BrowserSignIn,
  ): Promise<boolean> {
    if (!user.mustVerifyEmail) return false;
    const { request } = reply;
    const { email } = await this.profiles.of(user);
    const sending =
      email !== null && !hasSentVerification
        ? this.mail.verification(request, userActor(user, request.ip), user, email, destination)
        : undefined;
    const refusal = await sending?.then(() => undefined, refusalOf);
    const view = {
      title: phrase('checkMail.title'),
      email,
      mustVerify: true,
      login: this.detour.link('/login', destination),
    };
    this.pages.sendForm(reply, 'check-mail', view, refusal);
    return true;
  }
}
