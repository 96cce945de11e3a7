import type { DoctorChecks } from '../../admin/doctor/doctor-checks.js';
import type { Notes } from '../../admin/doctor/report.js';
import { rowCount } from '../../admin/doctor/row-count.js';
import { NO_SIGN_UP } from '../../identity/accounts/sign-up-policy.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { settingsFor } from '../../infra/settings/settings-class.js';
import { storedIdentities } from '../linked-identities/index.js';
import { isGmail } from './google.js';
import { type IdentityStatus, statusOf } from './identity-status.js';
import { providerConfigsIn } from './providers.js';
import { type ProviderConfig, ProviderSettings } from './providers.settings.js';

/** What to do about each provider that does not send the time of a login by itself. */
const LOGIN_TIMES: Record<NonNullable<ProviderConfig['preset']>, string> = {
  google: "turn on the app's session age claims at Google, or have them add a second factor",
  microsoft: "add the optional claim auth_time to the app's ID token at Microsoft",
  github: 'have them add a second factor',
};

/** Says what the next start will change for the accounts from providers. */
export const providerChecks: DoctorChecks = {
  async signIn({ database, settings, accounts }, notes) {
    if ((await rowCount(database, 'uaa_identity')) === 0) return;
    const configs = providerConfigsIn(
      settingsFor(ProviderSettings, settings),
      // The doctor runs without Nest. Where a feature provides the policy, its values are among the loaded settings.
      Object.assign({}, NO_SIGN_UP, settings),
      settingsFor(ProfileSettings, settings),
    );
    for await (const page of storedIdentities(database, (stored) => statusOf(stored, configs), accounts))
      for (const status of page) examine(status, notes);
  },
};

function examine(stored: IdentityStatus, notes: Notes): void {
  const { identity, config, username } = stored;
  const warn = (code: string, message: string): void => notes.add('warning', code, message, username);
  const { id, preset } = config;
  if (stored.becomesOwned)
    warn(
      'provider-owns-accounts',
      `Accounts that the upstream ${id} made will sign in only through it, for UAA_SESSION_SECONDS at a time; if it is no company's own, give it ownsAccounts: false`,
    );
  if (stored.isOutsideDomains)
    warn(
      'outside-domains',
      `The upstream ${id} lets in only its domains, at every login, and these users had no verified address there; if they belong, add their domain to its domains`,
    );
  for (const group of stored.strayGroups)
    warn(
      'linked-provider-groups',
      `The upstream ${id} no longer gives the group ${group} to accounts that only linked it; for those who should keep it, add the membership yourself after the next start`,
    );
  // The warnings below are only for identities that an earlier release stored, which have no `asserted`.
  if (identity.asserted) return;
  if (isDoubtfulAtGoogle(stored))
    warn(
      'google-address-doubtful',
      `The upstream ${id} verified these users' addresses, which may belong to no Workspace; their next login settles it, or mark them as not verified in the console`,
    );
  if (preset)
    warn(
      'login-time-unknown',
      `A login through ${id} that comes without its time no longer meets max_age or prompt=login for these users; ${LOGIN_TIMES[preset]}`,
    );
}

/** It is not known whether the account is in a Workspace. */
function isDoubtfulAtGoogle({ config, identity: { isOrigin, profile } }: IdentityStatus): boolean {
  return (
    config.preset === 'google' && isOrigin && profile.emailVerified === true && !isGmail(profile.email ?? '')
  );
}
