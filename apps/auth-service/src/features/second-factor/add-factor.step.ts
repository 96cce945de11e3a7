import { MFA_REQUIRED, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { isMultiFactor } from '../../identity/users/authentication.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implements } from '../../infra/nest/implementations.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';
import { PendingSignIns } from '../../login/steps/pending-sign-ins.js';
import { type BrowserSignIn, type DirectSignIn, SignInStep } from '../../login/steps/sign-in-step.js';
import { mustHaveFactor } from './factor-policy.js';
import { SecondFactorSettings } from './second-factor.settings.js';

/** Makes a user who must have a second factor add one. Those who have one have shown it at an earlier step. */
@Injectable()
@Implements(SignInStep)
export class AddFactorStep {
  readonly order = 400;

  constructor(
    private readonly settings: SecondFactorSettings,
    private readonly pending: PendingSignIns,
    private readonly detour: LoginDetour,
    private readonly urls: PublicUrls,
  ) {}

  async ask(reply: FastifyReply, { proof, destination }: BrowserSignIn): Promise<boolean> {
    if (isMultiFactor(proof.authentication.methods) || !mustHaveFactor(this.settings, proof.user))
      return false;
    const page = this.detour.factorPage('addFactor');
    await this.pending.begin(reply, proof);
    void reply.redirect(this.detour.link(page, destination), 302);
    return true;
  }

  checkGrant({ user, methods, client }: DirectSignIn): Promise<readonly string[]> {
    const isRequired = client.requiresMfa === true || mustHaveFactor(this.settings, user);
    if (isMultiFactor(methods) || !isRequired) return Promise.resolve(methods);
    const page = this.urls.absolute(this.detour.factorPage('addFactor'));
    return Promise.reject(
      new OAuthError(400, MFA_REQUIRED, `The user must first add a second factor at ${page}`),
    );
  }
}
