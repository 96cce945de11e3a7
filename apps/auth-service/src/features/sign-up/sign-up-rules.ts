import type { AllSettings } from '../../all-settings.js';
import { validEmail } from '../../identity/profiles/profile-fields.js';
import { refusedField } from '../../identity/users/user-fields.js';

/** For every way in which people add themselves. */
export function validSignUpEmail(value: unknown, { signUpDomains }: AllSettings): string {
  const email = validEmail(value);
  if (signUpDomains?.includes(email.replace(/.*@/, '')) === false) throw refusedField('email.wrongDomain');
  return email;
}
