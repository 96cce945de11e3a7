import { Injectable } from '@nestjs/common';
import { ReservedNames } from '../../identity/accounts/reserved-names.js';
import { LdapServer } from './ldap-server.js';
import { LdapSettings } from './ldap.settings.js';
import { UserSearch } from './user-search.js';

/** Keeps strangers from taking the name of someone in the directory who has not signed in yet. */
@Injectable()
export class LdapNames {
  constructor(settings: LdapSettings, server: LdapServer, search: UserSearch, reserved: ReservedNames) {
    if (settings.ldapUrl !== undefined)
      reserved.add((name) => server.ask((client) => search.hasNameLike(client, name)));
  }
}
