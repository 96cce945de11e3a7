import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';
import { SignUpSettings } from './sign-up.settings.js';

/** The link from the login page to the sign-up page. */
@Injectable()
@Implements(SignInMethod)
export class SignUpLink implements SignInMethod {
  constructor(
    private readonly settings: SignUpSettings,
    private readonly detour: LoginDetour,
  ) {}

  offer({ destination }: LoginVisit): LoginOffer {
    return { values: { signUp: this.settings.signUp && this.detour.link('/sign-up', destination) } };
  }
}
