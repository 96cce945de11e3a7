import { flag } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class PasskeySettings extends defineSettings({
  passkeys: { variable: 'UAA_PASSKEYS', schema: flag().default(true) },
}) {}
