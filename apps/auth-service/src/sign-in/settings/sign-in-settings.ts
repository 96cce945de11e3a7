import { integer, type SettingsOf, text } from '@nest-uaa/platform';
import type { TokenSettings } from '../../tokens/settings/token-settings.js';

export const YEAR_SECONDS = 365 * 86_400;

export const SIGN_IN_SETTINGS = {
  sessionSeconds: { variable: 'UAA_SESSION_SECONDS', schema: integer(1, YEAR_SECONDS).default(43_200) },
  siteName: { variable: 'UAA_SITE_NAME', schema: text().default('nest-uaa') },
  logo: { variable: 'UAA_LOGO', schema: text().optional() },
  templates: { variable: 'UAA_TEMPLATES', schema: text().optional() },
};

export type SignInSettings = TokenSettings & SettingsOf<typeof SIGN_IN_SETTINGS>;
