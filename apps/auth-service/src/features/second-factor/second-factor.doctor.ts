import type { DoctorChecks } from '../../admin/doctor/doctor-checks.js';
import { ADMIN_ROLE } from '../../identity/users/user.js';
import { settingsFor } from '../../infra/settings/settings-class.js';
import { mustHaveFactor } from './factor-policy.js';
import { SecondFactorSettings } from './second-factor.settings.js';

export const secondFactorChecks: DoctorChecks = {
  administrator({ settings }, notes, user) {
    if (!user.hasSecondFactor && !mustHaveFactor(settingsFor(SecondFactorSettings, settings), user))
      notes.add(
        'warning',
        'admin-without-factor',
        `One guessed password makes an administrator; set UAA_MFA_ROLES=${ADMIN_ROLE}`,
        user.username,
      );
  },
};
