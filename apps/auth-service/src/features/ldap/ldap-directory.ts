import { OperatorError } from '@nest-uaa/platform';
import { Clock, describeError, OAuthError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import type { Client, Entry, Filter } from 'ldapts';
import type { AllSettings } from '../../all-settings.js';
import { ReservedNames } from '../../identity/accounts/reserved-names.js';
import { UserTables } from '../../identity/users/user-tables.js';
import { signInForm, withoutAccents } from '../../identity/users/username.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { assertedProfile } from '../linked-identities/asserted-profile.js';
import { type Assertion, DIRECTORY } from '../linked-identities/identity.js';
import {
  isDisabled,
  mustChangePassword,
  passwordChangedAt,
  type PasswordState,
  passwordStateOf,
  STATE_ATTRIBUTES,
} from './account-state.js';
import { isOwnRole, roleNamedAfter, rolesMappedTo } from './group-roles.js';
import { BINARY_ID, ID_ATTRIBUTES, idIn, subjectOf, valuesOf } from './ldap-entry.js';
import { LdapServer } from './ldap-server.js';
import { NAME_TEST } from './ldap.settings.js';

const PROFILE_ATTRIBUTES = ['mail', 'displayName', 'cn', 'givenName', 'sn'];
/** RFC 4511 §4.1.9. Servers answer with these for a wrong password, none at all, or a locked account. */
const REFUSALS = [19, 48, 49, 53];
/** Active Directory says so only for the right password: it has expired, or must be changed. */
const EXPIRED_AT_BIND = /\bdata (532|773)\b/;

export interface LdapPerson {
  readonly assertion: Assertion;
  readonly password: PasswordState;
  readonly passwordChangedAt: number | undefined;
}

/** For someone who has given the right one. The words are Spring's. */
export class PasswordExpired extends OAuthError {
  constructor() {
    super(400, 'invalid_grant', 'User credentials have expired');
  }
}

/** Search, then bind, as Spring LDAP does. */
@Injectable()
export class LdapDirectory {
  readonly isOn: boolean;
  private readonly logger = new Logger('LDAP');
  private readonly nameTests: readonly { attribute: string; before: string; after: string }[];

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly server: LdapServer,
    private readonly tables: UserTables,
    private readonly clock: Clock,
    private readonly sharedClock: SharedClock,
    reserved: ReservedNames,
  ) {
    this.isOn = settings.ldapUrl !== undefined;
    if (this.isOn) reserved.add((name) => this.hasNameLike(name));
    this.nameTests = [...settings.ldapUserFilter.matchAll(NAME_TEST)].map(
      ([, attribute = '', before = '', after = '']) => ({ attribute, before, after }),
    );
  }

  async onModuleInit(): Promise<void> {
    if (!this.isOn) return;
    const { FilterParser } = await import('ldapts');
    const { ldapUserFilter: LDAP_USER_FILTER, ldapGroupFilter: LDAP_GROUP_FILTER } = this.settings;
    for (const [variable, filter] of Object.entries({ LDAP_USER_FILTER, LDAP_GROUP_FILTER }))
      try {
        FilterParser.parseString(filter);
      } catch (error) {
        throw new OperatorError(`${variable} is not a filter (${describeError(error)})`, 'Correct it');
      }
  }

  /** Nothing for a wrong name or password. */
  async check(login: string, password: string): Promise<LdapPerson | undefined> {
    // An empty one would be an anonymous bind, which succeeds (RFC 4513 §5.1.2).
    if (password === '') return undefined;
    const result = await this.server.ask(async (client) => {
      const entry = await this.entryFor(client, login);
      if (!entry) return undefined;
      // First, while the search account is still bound.
      const person = await this.personOf(client, entry, login);
      if (!person) return undefined;
      return client.bind(entry.dn, password).then(
        () => (mustChangePassword(entry) ? new PasswordExpired() : person),
        (error: unknown) => {
          if (!REFUSALS.includes((error as { code: number }).code)) throw error;
          return EXPIRED_AT_BIND.test(describeError(error)) ? new PasswordExpired() : undefined;
        },
      );
    });
    if (result instanceof PasswordExpired) throw result;
    return result;
  }

  /** Whatever they are called now. Nothing for someone who is gone, or whom the server or the filter no longer lets in. */
  findAgain({ subject, login }: Assertion): Promise<LdapPerson | undefined> {
    const { ldapIdAttribute } = this.settings;
    const id = idIn(subject, ldapIdAttribute);
    return this.server.ask(async (client) => {
      const { EqualityFilter } = await import('ldapts');
      const found = await this.search(
        client,
        id ? new EqualityFilter(id) : await filled(this.settings.ldapUserFilter, login),
      );
      const entry = found.find((each) => subjectOf(each, ldapIdAttribute) === subject);
      if (!entry || this.isSurelyDisabled(entry) || mustChangePassword(entry)) return undefined;
      const filter = await filled(this.settings.ldapUserFilter, this.loginOf(entry) ?? login);
      const { searchEntries } = await client.search(entry.dn, { scope: 'base', filter, attributes: ['1.1'] });
      return searchEntries.length > 0 ? this.personOf(client, entry, login) : undefined;
    });
  }

  /** A yes signs the person out everywhere, which one clock must not decide. */
  private isSurelyDisabled(entry: Entry): boolean {
    if (!isDisabled(entry, this.clock.now())) return false;
    if (isDisabled(entry, this.sharedClock.now())) return true;
    throw new Error(`This machine's clock and the database's disagree on whether ${entry.dn} is valid today`);
  }

  /** Also someone who cannot sign in today, or whom the rest of the filter keeps out. */
  private hasNameLike(name: string): Promise<boolean> {
    const anyName = `(|${(this.settings.ldapUserFilter.match(NAME_TEST) ?? []).join('')})`;
    return this.server.ask(async (client) => {
      for (const each of new Set([name, withoutAccents(name) || name]))
        if ((await this.search(client, await filled(anyName, each))).length > 0) return true;
      return false;
    });
  }

  private async entryFor(client: Client, login: string): Promise<Entry | undefined> {
    const found = await this.search(client, await filled(this.settings.ldapUserFilter, login));
    // A server also ignores accents and spaces, and each such spelling would get guesses of its own. The first attribute
    // wins, so that nobody can take a colleague's name as their own address.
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
    return entry && !another && !isDisabled(entry, this.clock.now()) ? entry : undefined;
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

  /** The name that the filter's first attribute gives. */
  private loginOf(entry: Entry): string | undefined {
    return this.nameTests.flatMap(({ attribute, before, after }) =>
      valuesOf(entry, attribute)
        .filter(
          (value) =>
            signInForm(value).startsWith(signInForm(before)) && signInForm(value).endsWith(signInForm(after)),
        )
        .map((value) => value.slice(before.length, value.length - after.length)),
    )[0];
  }

  private async personOf(client: Client, entry: Entry, typed: string): Promise<LdapPerson | undefined> {
    const subject = subjectOf(entry, this.settings.ldapIdAttribute);
    // Its account would pass to the next person of that name.
    if (subject === undefined) {
      this.logger.warn(
        `${entry.dn} cannot sign in: it shows no lasting id. Let LDAP_BIND_DN read its entryUUID, or name an attribute in LDAP_ID_ATTRIBUTE`,
      );
      return undefined;
    }
    const first = (...names: string[]): string | undefined =>
      names.flatMap((name) => valuesOf(entry, name))[0];
    const login = this.loginOf(entry) ?? typed;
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
    // A resource server may split it at the comma, and so read a role that nobody gave.
    const unfit = roles.filter(
      (role) =>
        /[,\p{Cc}]/u.test(role) || role.length > (this.tables.column('role.name')?.length ?? Infinity),
    );
    for (const role of unfit) this.logger.warn(`${JSON.stringify(role)} cannot be the name of a role`);
    return [...new Set(roles)].filter((role) => !unfit.includes(role)).sort();
  }
}

/** RFC 4515 §3. */
async function filled(filter: string, ...values: string[]): Promise<string> {
  const ldap = await import('ldapts');
  return filter.replace(/\{([01])\}/g, (_match, index: string) =>
    ldap.Filter.escape(values[Number(index)] ?? ''),
  );
}
