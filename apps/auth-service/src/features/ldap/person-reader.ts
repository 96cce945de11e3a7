import { Injectable, Logger } from '@nestjs/common';
import type { Client, Entry } from 'ldapts';
import { UserTables } from '../../identity/users/user-tables.js';
import { assertedProfile, type Assertion, DIRECTORY } from '../linked-identities/index.js';
import { passwordChangedAt, type PasswordState, passwordStateOf } from './account-state.js';
import { filled } from './filters.js';
import { isOwnRole, roleNamedAfter, rolesMappedTo } from './group-roles.js';
import { subjectOf, valuesOf } from './ldap-entry.js';
import { LdapSettings } from './ldap.settings.js';
import { UserSearch } from './user-search.js';

export interface LdapPerson {
  readonly assertion: Assertion;
  readonly password: PasswordState;
  readonly passwordChangedAt: number | undefined;
}

/** Reads a person's id, profile and roles from their entry and their groups. */
@Injectable()
export class PersonReader {
  private readonly logger = new Logger('LDAP');

  constructor(
    private readonly settings: LdapSettings,
    private readonly search: UserSearch,
    private readonly tables: UserTables,
  ) {}

  async read(client: Client, entry: Entry, typed: string): Promise<LdapPerson | undefined> {
    const subject = subjectOf(entry, this.settings.ldapIdAttribute);
    // Without a lasting id, the account would pass to the next person of that name.
    if (subject === undefined) {
      this.logger.warn(
        `${entry.dn} cannot sign in: it shows no lasting id. Let LDAP_BIND_DN read its entryUUID, or name an attribute in LDAP_ID_ATTRIBUTE`,
      );
      return undefined;
    }
    const first = (...names: string[]): string | undefined =>
      names.flatMap((name) => valuesOf(entry, name))[0];
    const login = this.search.loginOf(entry) ?? typed;
    const profile = {
      email: first('mail'),
      emailVerified: this.settings.ldapTrustEmail,
      name: first('displayName', 'cn'),
      givenName: first('givenName'),
      familyName: first('sn'),
    };
    const assertion = {
      provider: DIRECTORY,
      issuer: DIRECTORY,
      subject,
      login,
      profile: assertedProfile(profile, []),
      roles: await this.rolesOf(client, entry, login),
      groups: [],
    };
    return { assertion, password: passwordStateOf(entry), passwordChangedAt: passwordChangedAt(entry) };
  }

  private async rolesOf(client: Client, { dn }: Entry, login: string): Promise<string[]> {
    const { ldapGroupBase: base, ldapGroupFilter, ldapGroupSubtree, ldapGroupRoles } = this.settings;
    if (base === undefined) return [];
    const { searchEntries: groups } = await client.search(base, {
      filter: await filled(ldapGroupFilter, dn, login),
      scope: ldapGroupSubtree ? 'sub' : 'one',
      attributes: ['cn'],
      paged: true,
    });
    const roles = groups.flatMap((group) => {
      const [named, mapped] = [roleNamedAfter(group), rolesMappedTo(group, ldapGroupRoles)];
      // Whoever may make a group there must not be able to make an administrator here.
      if (named !== undefined && !isOwnRole(named)) return [named, ...mapped];
      if (named !== undefined && mapped.length === 0)
        this.logger.warn(
          `${JSON.stringify(group.dn)} gives ${JSON.stringify(named)} only if LDAP_GROUP_ROLES says so`,
        );
      return mapped;
    });
    // A resource server may split a name at a comma, and so read a role that nobody gave.
    const unfit = roles.filter(
      (role) =>
        /[,\p{Cc}]/u.test(role) || role.length > (this.tables.column('role.name')?.length ?? Infinity),
    );
    for (const role of unfit) this.logger.warn(`${JSON.stringify(role)} cannot be the name of a role`);
    return [...new Set(roles)].filter((role) => !unfit.includes(role)).sort();
  }
}
