import type { Installation } from '../../admin/doctor/installation.js';
import type { Notes } from '../../admin/doctor/report.js';
import { rowCount } from '../../admin/doctor/row-count.js';
import type { AllSettings } from '../../all-settings.js';
import { idIn } from '../ldap/ldap-entry.js';
import { isGmail } from '../providers/google.js';
import type { Upstream } from '../providers/providers.settings.js';
import { DIRECTORY } from './identity.js';
import { storedIdentities, type StoredIdentity } from './stored-identities.js';

/** What to do about each provider that does not send the time of a login by itself. */
const LOGIN_TIMES: Record<NonNullable<Upstream['preset']>, string> = {
  google: "turn on the app's session age claims at Google, or have them add a second factor",
  microsoft: "add the optional claim auth_time to the app's ID token at Microsoft",
  github: 'have them add a second factor',
};

/** What the next start will change for the accounts from providers and the directory. */
export async function examineIdentities(
  { database, settings: loaded, accounts }: Installation,
  notes: Notes,
): Promise<void> {
  const settings = loaded as AllSettings;
  if ((await rowCount(database, 'uaa_identity')) > 0)
    for await (const page of storedIdentities(database, settings, accounts))
      for (const stored of page) examine(stored, settings, notes);
}

function examine(stored: StoredIdentity, { ldapIdAttribute }: AllSettings, notes: Notes): void {
  const { identity, upstream, username } = stored;
  const warn = (code: string, message: string): void => notes.add('warning', code, message, username);
  for (const role of stored.unmappedRoles)
    warn(
      'ldap-role-unmapped',
      `The name of a directory group no longer gives ${role}; to keep it, set LDAP_GROUP_ROLES=${role.slice('ROLE_'.length).toLowerCase()}=${role}`,
    );
  if (identity.provider === DIRECTORY && ldapIdAttribute !== 'dn' && !idIn(identity.subject, ldapIdAttribute))
    notes.add(
      'blocker',
      'ldap-without-id',
      'These accounts are tied to a DN, which a later person may get, so they cannot sign in; set LDAP_ID_ATTRIBUTE=dn if the directory never gives a DN out again',
      username,
    );
  if (!upstream) return;
  const { id, preset } = upstream;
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
  // The next login stores it, and with it the rest of what the provider says.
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
function isDoubtfulAtGoogle({ upstream, identity: { isOrigin, profile } }: StoredIdentity): boolean {
  return (
    upstream?.preset === 'google' &&
    isOrigin &&
    profile.emailVerified === true &&
    !isGmail(profile.email ?? '')
  );
}
