import { flag, listOf, text } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class SecondFactorSettings extends defineSettings({
  mfaRequired: { variable: 'UAA_MFA_REQUIRED', schema: flag().default(false) },
  mfaRoles: { variable: 'UAA_MFA_ROLES', schema: listOf(text()).default([]) },
}) {}
