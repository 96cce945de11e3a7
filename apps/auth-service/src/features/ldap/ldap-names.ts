import { Injectable } from '@nestjs/common';
import { NameReserver } from '../../identity/accounts/name-reserver.js';
import { Implements } from '../../infra/nest/implementations.js';
import { LdapServer } from './ldap-server.js';
import { LdapSettings } from './ldap.settings.js';
import { UserSearch } from './user-search.js';

/** Keeps strangers from taking the name of someone in the directory who has not signed in yet. */
@Injectable()
@Implements(NameReserver)
export class LdapNames {
  constructor(
    private readonly settings: LdapSettings,
    private readonly server: LdapServer,
    private readonly search: UserSearch,
  ) {}

  async reserves(username: string): Promise<boolean> {
    return (
      this.settings.ldapUrl !== undefined &&
      this.server.ask((client) => this.search.hasNameLike(client, username))
    );
  }
}
