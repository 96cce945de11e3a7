import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { isMailOn, MailSettings } from '../../infra/settings/mail-settings.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';

/** The link on the login page for a forgotten password. */
@Injectable()
@Implements(SignInMethod)
export class RecoveryLink implements SignInMethod {
  constructor(
    private readonly mail: MailSettings,
    private readonly detour: LoginDetour,
  ) {}

  offer({ destination }: LoginVisit): LoginOffer {
    return {
      values: { forgotPassword: isMailOn(this.mail) && this.detour.link('/forgot-password', destination) },
    };
  }
}
