import { validEmail } from '../../identity/profiles/profile-fields.js';
import { refusedField } from '../../identity/users/user-fields.js';
import { SignUpSettings } from './sign-up.settings.js';

/** For every way in which people add themselves. */
export function validSignUpEmail(value: unknown, { signUpDomains }: SignUpSettings): string {
  const email = validEmail(value);
  if (signUpDomains?.includes(email.replace(/.*@/, '')) === false) throw refusedField('email.wrongDomain');
  return email;
}
