import { fileURLToPath } from 'node:url';
import { flag, integer, listOf, OperatorError, type SettingsOf, text } from '@nest-uaa/platform';
import { isMailOn } from '../../infra/settings/mail-settings.js';
import type { TokenSettings } from '../../tokens/settings/token-settings.js';
import { domain } from './domain.js';
import { LDAP_SETTINGS } from '../../features/ldap/ldap.settings.js';
import { upstreamsSchema } from '../../features/providers/providers.settings.js';

const OWN_TEMPLATES = fileURLToPath(new URL('../../../pages', import.meta.url));

export const YEAR_SECONDS = 365 * 86_400;

export const SIGN_IN_SETTINGS = {
  sessionSeconds: { variable: 'UAA_SESSION_SECONDS', schema: integer(1, YEAR_SECONDS).default(43_200) },
  siteName: { variable: 'UAA_SITE_NAME', schema: text().default('nest-uaa') },
  logo: { variable: 'UAA_LOGO', schema: text().optional() },
  templates: { variable: 'UAA_TEMPLATES', schema: text().optional() },
  signUp: { variable: 'UAA_SIGN_UP', schema: flag().default(false) },
  signUpDomains: { variable: 'UAA_SIGN_UP_DOMAINS', schema: listOf(domain).optional() },
  signUpVerify: { variable: 'UAA_SIGN_UP_VERIFY', schema: flag().optional() },
  passkeys: { variable: 'UAA_PASSKEYS', schema: flag().default(true) },
  upstreams: { variable: 'UAA_UPSTREAMS', schema: upstreamsSchema.default([]) },
  ...LDAP_SETTINGS,
};

export type SignInSettings = TokenSettings & SettingsOf<typeof SIGN_IN_SETTINGS>;

/** Ours, and then the operator's. */
export function templateFolders({ templates }: SignInSettings): string[] {
  return templates === undefined ? [OWN_TEMPLATES] : [OWN_TEMPLATES, templates];
}

/** Anyone can type an address at any domain, so a limit means nothing without verification. */
export function mustVerifyAtSignUp({ signUpVerify, signUpDomains }: SignInSettings): boolean {
  return signUpVerify ?? signUpDomains !== undefined;
}

export function assertSignUpSettingsAgree(settings: SignInSettings): void {
  if (settings.signUpDomains && !mustVerifyAtSignUp(settings))
    throw new OperatorError(
      'UAA_SIGN_UP_DOMAINS cannot hold unless addresses are verified',
      'Remove UAA_SIGN_UP_VERIFY=false',
    );
  if (settings.signUp && mustVerifyAtSignUp(settings) && !isMailOn(settings))
    throw new OperatorError('Verifying addresses at sign-up needs mail', 'Set SMTP_URL and MAIL_FROM');
}
