import { flag } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class GroupSettings extends defineSettings({
  userGroups: {
    variable: 'UAA_USER_GROUPS',
    description: 'Whether to use the [group tables](accounts.md#groups) of a database that you took over',
    byDefault: 'detected from the user tables',
    schema: flag().optional(),
    affectsTokens: true,
  },
}) {}
