import { Injectable } from '@nestjs/common';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';

/** The link on the login page for a forgotten password. */
@Injectable()
@Implements(SignInMethod)
export class RecoveryLink implements SignInMethod {
  constructor(
    private readonly mail: MailQueue,
    private readonly detour: LoginDetour,
  ) {}

  offer({ destination }: LoginVisit): LoginOffer {
    if (!this.mail.isOn) return { values: {} };
    return {
      values: { forgotPassword: this.detour.link('/forgot-password', destination), suggestsEmail: true },
    };
  }
}
