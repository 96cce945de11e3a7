import { validEmail } from '../../directory/profiles/profile-fields.js';
import { refusedField } from '../../directory/users/user-fields.js';
import type { SignInSettings } from '../settings/sign-in-settings.js';

/** For every way in which people add themselves. */
export function validSignUpEmail(value: unknown, { signUpDomains }: SignInSettings): string {
  const email = validEmail(value);
  if (signUpDomains?.includes(email.replace(/.*@/, '')) === false) throw refusedField('email.wrongDomain');
  return email;
}
