import { flag, integer, listOf, type SettingsOf, text } from '@nest-uaa/platform';
import type { OAuthSettings } from '../../oauth/settings/oauth-settings.js';
import type { SpringSettings } from '../../features/spring/spring.settings.js';

export const MANAGE_SETTINGS = {
  registrationClients: {
    variable: 'UAA_REGISTRATION_CLIENTS',
    schema: listOf(text()).default(['service-hi']),
  },
  selfDelete: { variable: 'UAA_SELF_DELETE', schema: flag().default(false) },
  sweepSeconds: { variable: 'UAA_SWEEP_SECONDS', schema: integer(1, 86_400).default(10) },
};

export type ManageSettings = OAuthSettings & SpringSettings & SettingsOf<typeof MANAGE_SETTINGS>;
