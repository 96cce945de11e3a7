import type { DoctorChecks } from '../../admin/doctor/doctor-checks.js';
import { isUpToDate } from '../../infra/database/opening/migrate.js';
import { settingsFor } from '../../infra/settings/settings-class.js';
import { mustVerifyAtSignUp, SignUpSettings } from './sign-up.settings.js';

export const signUpChecks: DoctorChecks = {
  async users({ database, settings }, notes) {
    if (mustVerifyAtSignUp(settingsFor(SignUpSettings, settings)) && !(await isUpToDate(database)))
      notes.add(
        'warning',
        'verified-registration',
        'The rules for sign-up hold at POST /users and /user/registry too, so those need an email that its owner verifies',
      );
  },
};
