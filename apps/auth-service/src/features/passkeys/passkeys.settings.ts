import { flag } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class PasskeySettings extends defineSettings({
  passkeys: {
    variable: 'UAA_PASSKEYS',
    description: 'Offers [passkeys](second-factors.md#passkeys), where the address allows them',
    schema: flag().default(true),
  },
}) {}
