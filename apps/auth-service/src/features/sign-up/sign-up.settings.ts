import { flag, listOf, OperatorError } from '@nest-uaa/platform';
import type { SignUpPolicy } from '../../identity/accounts/sign-up-policy.js';
import { isMailOn, type MailSettings } from '../../infra/settings/mail-settings.js';
import { defineSettings } from '../../infra/settings/settings-class.js';
import { domain } from '../../login/settings/domain.js';

export class SignUpSettings
  extends defineSettings({
    signUp: {
      variable: 'UAA_SIGN_UP',
      description: 'Opens the page for [sign-up](accounts.md#sign-up)',
      schema: flag().default(false),
    },
    signUpDomains: {
      variable: 'UAA_SIGN_UP_DOMAINS',
      description: 'The domains whose addresses may sign up',
      byDefault: 'any',
      schema: listOf(domain).optional(),
    },
    signUpVerify: {
      variable: 'UAA_SIGN_UP_VERIFY',
      description: 'Demands a verified address before the first login',
      byDefault: 'on if domains are set',
      schema: flag().optional(),
    },
  })
  implements SignUpPolicy
{
  static override check = assertSignUpSettingsAgree;
}

/** Anyone can type an address at any domain, so a list of domains means nothing without verification. */
export function mustVerifyAtSignUp({ signUpVerify, signUpDomains }: SignUpSettings): boolean {
  return signUpVerify ?? signUpDomains !== undefined;
}

function assertSignUpSettingsAgree(settings: SignUpSettings & MailSettings): void {
  if (settings.signUpDomains && !mustVerifyAtSignUp(settings))
    throw new OperatorError(
      'UAA_SIGN_UP_DOMAINS cannot hold unless addresses are verified',
      'Remove UAA_SIGN_UP_VERIFY=false',
    );
  if (settings.signUp && mustVerifyAtSignUp(settings) && !isMailOn(settings))
    throw new OperatorError('Verifying addresses at sign-up needs mail', 'Set SMTP_URL and MAIL_FROM');
}
