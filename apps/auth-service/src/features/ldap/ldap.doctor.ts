import { describeError } from '@nest-uaa/protocol';
import type { DoctorChecks } from '../../admin/doctor/doctor-checks.js';
import type { Notes } from '../../admin/doctor/report.js';
import { rowCount } from '../../admin/doctor/row-count.js';
import type { Client } from '../../identity/clients/client.js';
import { settingsFor } from '../../infra/settings/settings-class.js';
import { DIRECTORY, storedIdentities, type StoredIdentity } from '../linked-identities/index.js';
import { showsPassword, STATE_ATTRIBUTES } from './account-state.js';
import { idIn } from './ldap-entry.js';
import { unmappedRolesOf } from './ldap-review.js';
import { LdapServer } from './ldap-server.js';
import { LdapSettings, NAME_TEST } from './ldap.settings.js';

const SIGN_IN_GRANTS = ['password', 'authorization_code', 'implicit'];

interface Examined extends StoredIdentity {
  readonly unmappedRoles: readonly string[];
}

export const ldapChecks: DoctorChecks = {
  async signIn({ database, settings: loaded, clients, accounts }, notes) {
    const settings = settingsFor(LdapSettings, loaded);
    const withRoles = (stored: StoredIdentity): Examined | undefined =>
      stored.identity.provider === DIRECTORY
        ? { ...stored, unmappedRoles: unmappedRolesOf(stored.identity, settings) }
        : undefined;
    if ((await rowCount(database, 'uaa_identity')) > 0)
      for await (const page of storedIdentities(database, withRoles, accounts))
        for (const stored of page) examineIdentity(stored, settings, notes);
    if (settings.ldapUrl === undefined) return;
    for (const client of clients.values()) examineClient(client, notes);
    await examineDirectory(settings, notes);
    await examinePasswords(settings, notes);
  },
};

function examineIdentity(
  { identity, username, unmappedRoles }: Examined,
  { ldapIdAttribute }: LdapSettings,
  notes: Notes,
): void {
  for (const role of unmappedRoles)
    notes.add(
      'warning',
      'ldap-role-unmapped',
      `The name of a directory group no longer gives ${role}; to keep it, set LDAP_GROUP_ROLES=${role.slice('ROLE_'.length).toLowerCase()}=${role}`,
      username,
    );
  if (ldapIdAttribute !== 'dn' && !idIn(identity.subject, ldapIdAttribute))
    notes.add(
      'blocker',
      'ldap-without-id',
      'These accounts are tied to a DN, which a later person may get, so they cannot sign in; set LDAP_ID_ATTRIBUTE=dn if the directory never gives a DN out again',
      username,
    );
}

function examineClient({ clientId, grantTypes }: Client, notes: Notes): void {
  if (grantTypes.some((type) => SIGN_IN_GRANTS.includes(type)) && !grantTypes.includes('refresh_token'))
    notes.add(
      'warning',
      'ldap-without-refresh',
      'The access tokens of LDAP users last 15 minutes, and these clients cannot renew them; give them the refresh_token grant',
      clientId,
    );
}

async function examineDirectory(settings: LdapSettings, notes: Notes): Promise<void> {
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
}

/** Looks at a sample of the entries. A directory that cannot be read has been reported already. */
async function examinePasswords(settings: LdapSettings, notes: Notes): Promise<void> {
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
