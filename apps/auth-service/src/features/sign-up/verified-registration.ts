import { Injectable } from '@nestjs/common';
import { type Registration, RegistrationRule } from '../../admin/registration/registration-rule.js';
import { Implements } from '../../infra/nest/implementations.js';
import { validSignUpEmail } from './sign-up-rules.js';
import { mustVerifyAtSignUp, SignUpSettings } from './sign-up.settings.js';

/** Applies the sign-up page's rules for email addresses to users whom a client registers. */
@Injectable()
@Implements(RegistrationRule)
export class VerifiedRegistration implements RegistrationRule {
  constructor(private readonly settings: SignUpSettings) {}

  apply(registration: Registration): Registration {
    if (!mustVerifyAtSignUp(this.settings)) return registration;
    const { fields } = registration;
    return { fields: { ...fields, email: validSignUpEmail(fields.email, this.settings) }, mustVerify: true };
  }
}
