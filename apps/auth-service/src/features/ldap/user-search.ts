import { Injectable, Logger } from '@nestjs/common';
import type { Client, Entry, Filter } from 'ldapts';
import { signInForm, withoutAccents } from '../../identity/users/username.js';
import type { Assertion } from '../linked-identities/index.js';
import { STATE_ATTRIBUTES } from './account-state.js';
import { filled } from './filters.js';
import { BINARY_ID, ID_ATTRIBUTES, idIn, subjectOf, valuesOf } from './ldap-entry.js';
import { LdapSettings, NAME_TEST } from './ldap.settings.js';

const PROFILE_ATTRIBUTES = ['mail', 'displayName', 'cn', 'givenName', 'sn'];

/** Finds people's entries by LDAP_USER_FILTER. */
@Injectable()
export class UserSearch {
  private readonly logger = new Logger('LDAP');
  private readonly nameTests: readonly { attribute: string; before: string; after: string }[];

  constructor(private readonly settings: LdapSettings) {
    this.nameTests = [...settings.ldapUserFilter.matchAll(NAME_TEST)].map(
      ([, attribute = '', before = '', after = '']) => ({ attribute, before, after }),
    );
  }

  /** Returns nothing unless exactly one entry has this name. */
  async byName(client: Client, login: string): Promise<Entry | undefined> {
    const found = await this.search(client, await filled(this.settings.ldapUserFilter, login));
    // The name is compared again here, because a server ignores accents and spaces, and each such spelling would get its
    // own allowance of guesses. The filter's first attribute wins, so that nobody can take a colleague's name as their address.
    const [entry, another] =
      this.nameTests
        .map(({ attribute, before, after }) =>
          found.filter((each) =>
            valuesOf(each, attribute)
              .map(signInForm)
              .includes(signInForm(before + login + after)),
          ),
        )
        .find((named) => named.length > 0) ?? [];
    if (entry && another)
      this.logger.warn(`Nobody signs in by a name that both ${entry.dn} and ${another.dn} have`);
    return another ? undefined : entry;
  }

  /** Finds the entry of an earlier login, whatever it is called now. */
  async bySubject(client: Client, { subject, login }: Assertion): Promise<Entry | undefined> {
    const { ldapIdAttribute, ldapUserFilter } = this.settings;
    const id = idIn(subject, ldapIdAttribute);
    const { EqualityFilter } = await import('ldapts');
    const found = await this.search(
      client,
      id ? new EqualityFilter(id) : await filled(ldapUserFilter, login),
    );
    return found.find((each) => subjectOf(each, ldapIdAttribute) === subject);
  }

  async passesFilter(client: Client, entry: Entry, lastLogin: string): Promise<boolean> {
    const filter = await filled(this.settings.ldapUserFilter, this.loginOf(entry) ?? lastLogin);
    const { searchEntries } = await client.search(entry.dn, { scope: 'base', filter, attributes: ['1.1'] });
    return searchEntries.length > 0;
  }

  /** It also counts people who cannot sign in today, or whom the rest of the filter keeps out. */
  async hasNameLike(client: Client, name: string): Promise<boolean> {
    const anyName = `(|${(this.settings.ldapUserFilter.match(NAME_TEST) ?? []).join('')})`;
    for (const each of new Set([name, withoutAccents(name) || name]))
      if ((await this.search(client, await filled(anyName, each))).length > 0) return true;
    return false;
  }

  /** The name that the filter's first attribute gives. */
  loginOf(entry: Entry): string | undefined {
    return this.nameTests.flatMap(({ attribute, before, after }) =>
      valuesOf(entry, attribute)
        .filter(
          (value) =>
            signInForm(value).startsWith(signInForm(before)) && signInForm(value).endsWith(signInForm(after)),
        )
        .map((value) => value.slice(before.length, value.length - after.length)),
    )[0];
  }

  private async search(client: Client, filter: Filter | string): Promise<Entry[]> {
    const names = this.nameTests.map(({ attribute }) => attribute);
    const ids = [...ID_ATTRIBUTES, this.settings.ldapIdAttribute ?? []].flat();
    const { searchEntries } = await client.search(this.settings.ldapUserBase ?? '', {
      filter,
      attributes: [...new Set([...names, ...ids, ...STATE_ATTRIBUTES, ...PROFILE_ATTRIBUTES])],
      explicitBufferAttributes: [BINARY_ID, this.settings.ldapIdAttribute ?? []].flat(),
    });
    return searchEntries;
  }
}
