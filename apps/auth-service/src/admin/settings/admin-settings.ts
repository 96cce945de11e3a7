import { flag, integer, listOf, text } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class RegistrationSettings extends defineSettings({
  registrationClients: {
    variable: 'UAA_REGISTRATION_CLIENTS',
    description: 'The clients that may register users',
    schema: listOf(text()).default(['service-hi']),
  },
}) {}

export class AccountSettings extends defineSettings({
  selfDelete: {
    variable: 'UAA_SELF_DELETE',
    description: 'Lets users delete their own account',
    schema: flag().default(false),
  },
}) {}

export class SweeperSettings extends defineSettings({
  sweepSeconds: {
    variable: 'UAA_SWEEP_SECONDS',
    description: 'How often expired rows are deleted',
    schema: integer(1, 86_400).default(10),
  },
}) {}

export const ADMIN_SETTINGS = [RegistrationSettings, AccountSettings, SweeperSettings];
