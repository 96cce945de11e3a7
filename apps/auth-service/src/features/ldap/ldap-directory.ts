import { Clock, describeError, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Entry } from 'ldapts';
import { translatable } from '../../infra/messages/phrase.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { PasswordSourceError } from '../../login/external-passwords/password-source.js';
import type { Assertion } from '../linked-identities/index.js';
import { isDisabled, mustChangePassword } from './account-state.js';
import { assertFiltersParse } from './filters.js';
import { LdapServer } from './ldap-server.js';
import { LdapSettings } from './ldap.settings.js';
import { type LdapPerson, PersonReader } from './person-reader.js';
import { UserSearch } from './user-search.js';

/** RFC 4511 §4.1.9. Servers answer with these for a wrong password, none at all, or a locked account. */
const REFUSALS = [19, 48, 49, 53];
/** Active Directory gives these codes only for a right password that has expired or must be changed. */
const EXPIRED_AT_BIND = /\bdata (532|773)\b/;

/** Only someone who gave the right password gets this error. Its wording is Spring's. */
class PasswordExpired extends PasswordSourceError {
  constructor() {
    super(400, 'invalid_grant', 'User credentials have expired');
  }

  override onForm(): OAuthError {
    return translatable(invalidRequest, 'ldap.passwordExpired');
  }
}

/** Checks a password as Spring LDAP does: it searches for the person's entry, and then binds as that entry. */
@Injectable()
export class LdapDirectory {
  readonly isOn: boolean;

  constructor(
    private readonly settings: LdapSettings,
    private readonly server: LdapServer,
    private readonly search: UserSearch,
    private readonly people: PersonReader,
    private readonly clock: Clock,
    private readonly sharedClock: SharedClock,
  ) {
    this.isOn = settings.ldapUrl !== undefined;
  }

  async onModuleInit(): Promise<void> {
    if (this.isOn) await assertFiltersParse(this.settings);
  }

  /** Returns nothing for a wrong name or password. */
  async check(login: string, password: string): Promise<LdapPerson | undefined> {
    // An empty password would be an anonymous bind, which succeeds (RFC 4513 §5.1.2).
    if (password === '') return undefined;
    const result = await this.server.ask(async (client) => {
      const entry = await this.search.byName(client, login);
      if (!entry || isDisabled(entry, this.clock.now())) return undefined;
      // The groups are read first, while the connection is still bound as the search account.
      const person = await this.people.read(client, entry, login);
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

  /** Returns nothing for someone who is gone, or whom the server or the filter no longer lets in. */
  findAgain(earlier: Assertion): Promise<LdapPerson | undefined> {
    return this.server.ask(async (client) => {
      const entry = await this.search.bySubject(client, earlier);
      if (!entry || this.isSurelyDisabled(entry) || mustChangePassword(entry)) return undefined;
      if (!(await this.search.passesFilter(client, entry, earlier.login))) return undefined;
      return this.people.read(client, entry, earlier.login);
    });
  }

  /** A disabled person is signed out everywhere, so one wrong clock must not be enough to decide it. */
  private isSurelyDisabled(entry: Entry): boolean {
    if (!isDisabled(entry, this.clock.now())) return false;
    if (isDisabled(entry, this.sharedClock.now())) return true;
    throw new Error(`This machine's clock and the database's disagree on whether ${entry.dn} is valid today`);
  }
}
