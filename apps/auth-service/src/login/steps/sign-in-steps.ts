import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { methodsInWords } from '../../identity/users/authentication.js';
import { isActive } from '../../identity/users/user.js';
import { userActor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { SignInRules } from '../../tokens/rules/sign-in-rules.js';
import { noteOwnLocale } from '../languages/wishes.js';
import { LoginDetour } from '../sessions/login-detour.js';
import { SessionIssuer } from '../sessions/session-issuer.js';
import { signedOut } from '../sessions/session.js';
import { LoggedIn } from './login-events.js';
import { PendingSignIns, type Proof } from './pending-sign-ins.js';
import { stepsInOrder } from './sign-in-step.js';

interface StepOptions {
  /** How the user got here, for the audit trail. */
  readonly how?: string | undefined;
  /** Sends a page in place of the redirect to the destination, once the session has started. */
  readonly lastPage?: (() => void) | undefined;
  /** Lets the user add a first factor although their sign-in is not recent. */
  readonly allowsFirstFactor?: boolean;
  /** Spares the user a second mail with the link that verifies their address. */
  readonly hasSentVerification?: boolean;
}

/** Every sign-in method hands its proof to `after`, which runs each `SignInStep` and is the only way to a session. */
@Injectable()
export class SignInSteps {
  constructor(
    private readonly implementations: Implementations,
    private readonly rules: SignInRules,
    private readonly sessions: SessionIssuer,
    private readonly pending: PendingSignIns,
    private readonly profiles: ProfileStore,
    private readonly detour: LoginDetour,
    private readonly log: ChangeLog,
  ) {}

  async after(
    reply: FastifyReply,
    proof: Proof,
    destination: string | undefined,
    { how, lastPage, allowsFirstFactor, hasSentVerification = false }: StepOptions = {},
  ): Promise<void> {
    const { user, authentication } = proof;
    if (!isActive(user)) throw signedOut();
    this.rules.assertMayBegin(proof, 'browser');
    if (user.isWaiting) noteOwnLocale(reply.request, (await this.profiles.of(user)).locale);
    for (const step of stepsInOrder(this.implementations))
      if (await step.ask(reply, { proof, destination, hasSentVerification })) return;
    this.rules.assertAllowed(proof);

    await this.sessions.start(reply, user, authentication);
    await this.pending.end(reply);
    if (allowsFirstFactor) await this.pending.allowFirstFactor(reply, user);
    await this.log.record(
      userActor(user, reply.request.ip),
      LoggedIn({ user, how: how ?? methodsInWords(authentication) }),
    );
    if (lastPage) lastPage();
    else this.detour.finish(reply, destination);
  }

  /** Asks for the second factor of someone who has chosen a password by a link. That page then sets the password. */
  async beforePassword(reply: FastifyReply, proof: Proof, destination: string | undefined): Promise<void> {
    const page = this.detour.factorPage('showFactor');
    await this.pending.begin(reply, proof);
    void reply.redirect(this.detour.link(page, destination), 302);
  }
}
