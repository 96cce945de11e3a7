import { Parameters } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { UserRegistration } from '../../identity/accounts/user-registration.js';
import { byPassword } from '../../identity/users/authentication.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { originOf } from '../../login/mail/mail-requests.js';
import type { Proof } from '../../login/steps/pending-sign-ins.js';
import { validSignUpEmail } from './sign-up-rules.js';
import { mustVerifyAtSignUp, SignUpSettings } from './sign-up.settings.js';

/** Makes an account from the posted sign-up form. */
@Injectable()
export class SignUps {
  constructor(
    private readonly settings: SignUpSettings,
    private readonly registration: UserRegistration,
    private readonly limits: SourceLimits,
    private readonly clock: Clock,
  ) {}

  /** The new user has just typed their password, so this counts as signing in with it. */
  async add(request: FastifyRequest, destination: string | undefined): Promise<Proof> {
    const form = Parameters.of(request);
    const username = form.get('username')?.trim();
    const email = validSignUpEmail(form.get('email'), this.settings);
    await this.limits.countRegistration(request.ip);
    const user = await this.registration.register(
      { address: request.ip },
      { username, email, password: form.get('password') },
      {
        ...originOf(request, destination),
        isOnOurPage: true,
        socket: request.socket,
        mustVerify: mustVerifyAtSignUp(this.settings),
      },
    );
    return { user, authentication: byPassword(this.clock.now()) };
  }
}
