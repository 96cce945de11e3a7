import type { Feature } from '../feature.js';
import { LdapAccounts } from './ldap-accounts.js';
import { LdapDirectory } from './ldap-directory.js';
import { LdapNames } from './ldap-names.js';
import { LdapReview } from './ldap-review.js';
import { LdapServer } from './ldap-server.js';
import { LdapUsers } from './ldap-users.js';
import { ldapChecks } from './ldap.doctor.js';
import { LdapSettings } from './ldap.settings.js';
import { PasswordChanges } from './password-changes.js';
import { PersonReader } from './person-reader.js';
import { UserSearch } from './user-search.js';

/** Passwords that an LDAP directory checks. */
export const ldapFeature: Feature = {
  settings: [LdapSettings],
  providers: [
    LdapReview,
    LdapAccounts,
    LdapNames,
    PersonReader,
    UserSearch,
    LdapDirectory,
    LdapServer,
    LdapUsers,
    PasswordChanges,
  ],
  doctor: ldapChecks,
};
