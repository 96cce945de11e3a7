import { flag, integer, listOf, text } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class RegistrationSettings extends defineSettings({
  registrationClients: {
    variable: 'UAA_REGISTRATION_CLIENTS',
    schema: listOf(text()).default(['service-hi']),
  },
}) {}

export class AccountSettings extends defineSettings({
  selfDelete: { variable: 'UAA_SELF_DELETE', schema: flag().default(false) },
}) {}

export class SweeperSettings extends defineSettings({
  sweepSeconds: { variable: 'UAA_SWEEP_SECONDS', schema: integer(1, 86_400).default(10) },
}) {}

export const ADMIN_SETTINGS = [RegistrationSettings, AccountSettings, SweeperSettings];
