import { SignUpPolicy } from '../../identity/accounts/sign-up-policy.js';
import type { Feature } from '../feature.js';
import { SignUpLink } from './sign-up-link.js';
import { SignUpController } from './sign-up.controller.js';
import { signUpChecks } from './sign-up.doctor.js';
import { SignUpSettings } from './sign-up.settings.js';
import { SignUps } from './sign-ups.js';
import { VerifiedRegistration } from './verified-registration.js';

/** The page on which people make their own account. */
export const signUpFeature: Feature = {
  settings: [SignUpSettings],
  controllers: [SignUpController],
  providers: [
    { provide: SignUpPolicy, useExisting: SignUpSettings },
    SignUps,
    SignUpLink,
    VerifiedRegistration,
  ],
  doctor: signUpChecks,
};
