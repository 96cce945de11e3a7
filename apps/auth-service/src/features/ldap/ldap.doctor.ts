import { describeError } from '@nest-uaa/protocol';
import type { DoctorChecks } from '../../admin/doctor/doctor-checks.js';
import type { Notes } from '../../admin/doctor/report.js';
import type { Client } from '../../identity/clients/client.js';
import { settingsFor } from '../../infra/settings/settings-class.js';
import { showsPassword, STATE_ATTRIBUTES } from './account-state.js';
import { LdapServer } from './ldap-server.js';
import { LdapSettings, NAME_TEST } from './ldap.settings.js';

const SIGN_IN_GRANTS = ['password', 'authorization_code', 'implicit'];

export const ldapChecks: DoctorChecks = {
  async signIn({ settings: loaded, clients }, notes) {
    const settings = settingsFor(LdapSettings, loaded);
    if (settings.ldapUrl === undefined) return;
    for (const client of clients.values()) examineClient(client, notes);
    await examineDirectory(settings, notes);
    await examinePasswords(settings, notes);
  },
};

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
