import { flag } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class ScopeSettings extends defineSettings({
  checkUserScopes: {
    variable: 'UAA_CHECK_USER_SCOPES',
    description: "Limits a user's scopes to their roles",
    schema: flag().default(false),
    affectsTokens: true,
  },
}) {}
