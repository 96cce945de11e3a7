import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { LoginDetour } from '../../login/sessions/login-detour.js';
import { RegistrationPage } from '../../oauth/authorize/registration-page.js';
import { SignUpSettings } from './sign-up.settings.js';

/** Leads to the sign-up page from the login page, and from an authorization request with `prompt=create`. */
@Injectable()
@Implements(SignInMethod)
@Implements(RegistrationPage)
export class SignUpLink implements SignInMethod, RegistrationPage {
  constructor(
    private readonly settings: SignUpSettings,
    private readonly detour: LoginDetour,
  ) {}

  get route(): string | undefined {
    return this.settings.signUp ? '/sign-up' : undefined;
  }

  offer({ destination }: LoginVisit): LoginOffer {
    return { values: { signUp: this.settings.signUp && this.detour.link('/sign-up', destination) } };
  }
}
