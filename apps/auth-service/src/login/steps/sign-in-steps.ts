import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AllSettings } from '../../all-settings.js';
import { lacksProvidersWord, onlyThroughProvider } from '../../features/providers/owned-accounts.js';
import { lacksSecondFactor } from '../../features/second-factor/factor-policy.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { methodsInWords } from '../../identity/users/authentication.js';
import { isActive, type User } from '../../identity/users/user.js';
import { userActor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { phrase } from '../../infra/messages/phrase.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { noteOwnLocale } from '../languages/wishes.js';
import { LinkPages } from '../links/link-pages.js';
import { LinkStore } from '../links/link.store.js';
import { MailRequests } from '../links/mail-requests.js';
import { Pages, refusalOf } from '../pages/pages.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { signedOut } from '../sessions/session.js';
import { Sessions } from '../sessions/sessions.js';
import { PendingSignIns, type Proof } from './pending-sign-ins.js';

export const AFTER_SIGN_UP = 'after a sign-up';
export const SECOND_FACTOR_PAGE = '/second-factor';
export const ENROLMENT_PAGE = '/account/totp';

interface StepOptions {
  /** For the audit trail. */
  readonly how?: string | undefined;
  /** Shown to someone who is through, in place of their destination. */
  readonly lastPage?: (() => void) | undefined;
  /** They may add one although their login is not recent. */
  readonly allowsFirstFactor?: boolean;
}

/**
 * The steps of a sign-in, in their order. Each way of proving who one is hands its proof to `after`, which asks for
 * whatever is still missing, and alone starts a session.
 */
@Injectable()
export class SignInSteps {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly sessions: Sessions,
    private readonly pending: PendingSignIns,
    private readonly profiles: ProfileStore,
    private readonly links: LinkStore,
    private readonly linkPages: LinkPages,
    private readonly mail: MailRequests,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly audit: AuditTrail,
    private readonly clock: Clock,
  ) {}

  async after(
    reply: FastifyReply,
    proof: Proof,
    destination: string | undefined,
    { how, lastPage, allowsFirstFactor }: StepOptions = {},
  ): Promise<void> {
    const { user, authentication } = proof;
    if (!isActive(user)) throw signedOut();
    if (lacksProvidersWord(user, authentication, this.clock.now())) throw onlyThroughProvider();
    if (user.isWaiting) noteOwnLocale(reply.request, (await this.profiles.of(user)).locale);
    if (user.mustVerifyEmail) return this.awaitMail(reply, user, destination, how !== AFTER_SIGN_UP);
    const lacksFactor = lacksSecondFactor(this.settings, user, authentication.methods);
    if (lacksFactor && user.hasSecondFactor)
      return this.askForFactor(reply, proof, SECOND_FACTOR_PAGE, destination);
    if (user.mustChangePassword) return this.askForPassword(reply, proof, destination);
    if (lacksFactor) return this.askForFactor(reply, proof, ENROLMENT_PAGE, destination);

    await this.sessions.start(reply, user, authentication);
    await this.pending.end(reply);
    if (allowsFirstFactor) await this.pending.allowFirstFactor(reply, user);
    const detail = how ?? methodsInWords(authentication);
    await this.audit.record(userActor(user, reply.request.ip), {
      type: 'login',
      username: user.username,
      detail,
    });
    if (lastPage) lastPage();
    else this.detour.finish(reply, destination);
  }

  /** For a proof with a chosen password, which the second factor then sets. */
  beforePassword(reply: FastifyReply, proof: Proof, destination: string | undefined): Promise<void> {
    return this.askForFactor(reply, proof, SECOND_FACTOR_PAGE, destination);
  }

  private async askForFactor(
    reply: FastifyReply,
    proof: Proof,
    page: string,
    destination: string | undefined,
  ): Promise<void> {
    await this.pending.begin(reply, proof);
    void reply.redirect(this.detour.link(page, destination), 302);
  }

  private async askForPassword(
    reply: FastifyReply,
    { user, authentication }: Proof,
    destination: string | undefined,
  ): Promise<void> {
    const details = { kind: 'change-password', destination, authentication } as const;
    this.linkPages.askForPassword(reply, {
      ...details,
      secret: await this.links.add(user, details),
      username: user.username,
    });
  }

  private async awaitMail(
    reply: FastifyReply,
    user: User,
    destination: string | undefined,
    sendsAgain: boolean,
  ): Promise<void> {
    const { request } = reply;
    const { email } = await this.profiles.of(user);
    const sending =
      email !== null && sendsAgain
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
  }
}
