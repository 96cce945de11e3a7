import { validEmail } from '../../identity/profiles/profile-fields.js';
import { refusedField } from '../../identity/users/user-fields.js';
import type { SignUpSettings } from './sign-up.settings.js';

/** Checks the address of someone who adds themselves, on our page or through a client. */
export function validSignUpEmail(value: unknown, { signUpDomains }: SignUpSettings): string {
  const email = validEmail(value);
  if (signUpDomains?.includes(email.replace(/.*@/, '')) === false) throw refusedField('email.wrongDomain');
  return email;
}
