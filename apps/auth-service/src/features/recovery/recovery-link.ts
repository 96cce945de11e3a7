import { Injectable } from '@nestjs/common';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { Implements } from '../../infra/nest/implementations.js';
import { PasswordHelp } from '../../login/links/password-help.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';

/** The links to the page for a forgotten password: on the login page, on that of a dead link, and in mail. */
@Injectable()
@Implements(SignInMethod)
@Implements(PasswordHelp)
export class RecoveryLink implements SignInMethod, PasswordHelp {
  readonly page = '/forgot-password';
  readonly title = 'recovery.title';

  constructor(
    private readonly mail: MailQueue,
    private readonly detour: LoginDetour,
  ) {}

  get isOn(): boolean {
    return this.mail.isOn;
  }

  offer({ destination }: LoginVisit): LoginOffer {
    if (!this.isOn) return { values: {} };
    return {
      values: { forgotPassword: this.detour.link(this.page, destination), suggestsEmail: true },
    };
  }
}
