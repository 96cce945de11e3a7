import { flag } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class GroupSettings extends defineSettings({
  userGroups: { variable: 'UAA_USER_GROUPS', schema: flag().optional() },
}) {}
