import { flag, listOf, text } from '@nest-uaa/platform';
import { defineSettings } from '../../infra/settings/settings-class.js';

export class SecondFactorSettings extends defineSettings({
  mfaRequired: {
    variable: 'UAA_MFA_REQUIRED',
    description: 'Demands a [second factor](second-factors.md#requiring-one) of every user',
    schema: flag().default(false),
    affectsTokens: true,
  },
  mfaRoles: {
    variable: 'UAA_MFA_ROLES',
    description: 'Demands a second factor of users with one of these roles',
    schema: listOf(text()).default([]),
    affectsTokens: true,
  },
}) {}
