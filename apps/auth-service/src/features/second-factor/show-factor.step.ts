import { invalidGrant, MFA_REQUIRED, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { isMultiFactor, withSecondFactor } from '../../identity/users/authentication.js';
import { Implements } from '../../infra/nest/implementations.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';
import { PendingSignIns } from '../../login/steps/pending-sign-ins.js';
import { type BrowserSignIn, type DirectSignIn, SignInStep } from '../../login/steps/sign-in-step.js';
import { SECOND_FACTOR_PAGE } from './factor-kinds.js';
import { FactorVerifier } from './factor-verifier.js';

/** Asks a user who has a second factor to show it. */
@Injectable()
@Implements(SignInStep)
export class ShowFactorStep {
  readonly order = 200;

  constructor(
    private readonly verifier: FactorVerifier,
    private readonly pending: PendingSignIns,
    private readonly detour: LoginDetour,
  ) {}

  async ask(reply: FastifyReply, { proof, destination }: BrowserSignIn): Promise<boolean> {
    if (!proof.user.hasSecondFactor || isMultiFactor(proof.authentication.methods)) return false;
    await this.pending.begin(reply, proof);
    void reply.redirect(this.detour.link(SECOND_FACTOR_PAGE, destination), 302);
    return true;
  }

  async checkGrant({ user, methods, client, parameters, address }: DirectSignIn): Promise<readonly string[]> {
    if (!user.hasSecondFactor || isMultiFactor(methods)) return methods;
    const code = parameters.get('otp');
    if (code === undefined)
      throw new OAuthError(400, MFA_REQUIRED, "Send the user's one-time code, or a recovery code, as otp");
    if (!(await this.verifier.acceptsCode(user, code, { address, clientId: client.clientId })))
      throw invalidGrant('The one-time code is wrong, or has been used');
    return withSecondFactor(methods, 'otp');
  }
}
