import type { Feature } from '../feature.js';
import { LdapDirectory } from './ldap-directory.js';
import { LdapServer } from './ldap-server.js';
import { LdapUsers } from './ldap-users.js';
import { LdapSettings } from './ldap.settings.js';
import { PasswordChanges } from './password-changes.js';

/** Passwords that an LDAP directory checks. */
export const ldapFeature: Feature = {
  settings: [LdapSettings],
  providers: [LdapDirectory, LdapServer, LdapUsers, PasswordChanges],
};
