import { describeError } from '@nest-uaa/protocol';
import type { AllSettings } from '../../all-settings.js';
import { showsPassword, STATE_ATTRIBUTES } from '../../features/ldap/account-state.js';
import { LdapServer } from '../../features/ldap/ldap-server.js';
import { NAME_TEST } from '../../features/ldap/ldap.settings.js';
import { examineIdentities } from '../../features/linked-identities/examine-identities.js';
import { mustHaveFactor } from '../../features/second-factor/factor-policy.js';
import { selectUsers, type UserRow, usersFrom } from '../../identity/users/user-rows.js';
import type { UserTables } from '../../identity/users/user-tables.js';
import { ADMIN_ROLE, isActive, type User } from '../../identity/users/user.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import type { Installation } from './installation.js';
import type { Notes } from './report.js';

const WALKTHROUGH_PASSWORD = '123456';

/** Second factors, providers and the directory. */
export async function examineSignIn(
  installation: Installation,
  tables: UserTables | undefined,
  notes: Notes,
): Promise<void> {
  const { database, settings, hasOwnTables, accounts } = installation;
  if (tables && (await tables.unusable(database)).length === 0) {
    const role = tables.sql(`${tables.hasRolesInline ? 'ur' : 'r'}.{role.name}`);
    const columns = tables.groups ? [role, 'ga.authority'] : [role];
    const rows = await database.select<UserRow>(
      `${selectUsers(database, tables, { hasOwnTables, accounts })} WHERE ${columns.map((each) => `${each} = ?`).join(' OR ')}`,
      columns.map(() => ADMIN_ROLE),
    );
    for (const user of usersFrom(rows, tables).values())
      if (isActive(user)) await examineAdministrator(user, settings, notes);
  }
  await examineIdentities(installation, notes);
  if (settings.ldapUrl !== undefined) await examineDirectory(settings, notes);
}

async function examineAdministrator(user: User, settings: AllSettings, notes: Notes): Promise<void> {
  const warn = (code: string, message: string): void => notes.add('warning', code, message, user.username);
  if (!user.hasSecondFactor && !mustHaveFactor(settings, user))
    warn(
      'admin-without-factor',
      `One guessed password makes an administrator; set UAA_MFA_ROLES=${ADMIN_ROLE}`,
    );
  const stored = parseStoredSecret(user.passwordHash, settings.unmarkedPasswords);
  if (await new PasswordHasher(settings).matches(WALKTHROUGH_PASSWORD, stored))
    warn('admin-demo-password', "Administrators have the demo's password; run nest-uaa user password NAME");
}

async function examineDirectory(settings: AllSettings, notes: Notes): Promise<void> {
  const { ldapUrl = '', ldapStartTls, ldapUserBase, ldapGroupBase } = settings;
  if (ldapUrl.startsWith('ldap:') && ldapStartTls === false)
    notes.add('warning', 'ldap-without-tls', 'LDAP_START_TLS=false sends passwords unencrypted');
  for (const [variable, base] of Object.entries({
    LDAP_USER_BASE: ldapUserBase,
    LDAP_GROUP_BASE: ldapGroupBase,
  }))
    if (base !== undefined)
      await new LdapServer(settings)
        .ask((client) => client.search(base, { scope: 'base', attributes: ['1.1'] }))
        .catch((error: unknown) =>
          notes.add('blocker', 'ldap', `${variable} cannot be read. ${describeError(error)}`),
        );
  await examinePasswords(settings, notes);
}

/** By a few entries. A directory that cannot be read has been reported already. */
async function examinePasswords(settings: AllSettings, notes: Notes): Promise<void> {
  const [[, attribute = ''] = []] = settings.ldapUserFilter.matchAll(NAME_TEST);
  const options = { filter: `(${attribute}=*)`, attributes: STATE_ATTRIBUTES, sizeLimit: 50 };
  const found = await new LdapServer(settings)
    .ask((client) => client.search(settings.ldapUserBase ?? '', options))
    .catch(() => undefined);
  for (const entry of found?.searchEntries ?? [])
    if (!showsPassword(entry))
      notes.add(
        'warning',
        'ldap-password-unseen',
        'These entries show nothing of their password, so any change of one signs its user out; turn on ppolicy, and let LDAP_BIND_DN read pwdChangedTime',
        entry.dn,
      );
}
