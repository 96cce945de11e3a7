import { OAuthError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { validUsername } from '../../identity/users/user-fields.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { signInForm } from '../../identity/users/username.js';
import { Implements } from '../../infra/nest/implementations.js';
import { PasswordSource } from '../../login/external-passwords/password-source.js';
import { IdentitiesService } from '../linked-identities/identities.service.js';
import { DIRECTORY, type Identity, withDigits } from '../linked-identities/identity.js';
import { IdentityStore } from '../linked-identities/identity.store.js';
import { LdapDirectory } from './ldap-directory.js';
import { type Followed, OUTDATED, PasswordChanges } from './password-changes.js';
import type { LdapPerson } from './person-reader.js';

const ACTOR = { name: 'directory' };

/** The accounts of the people in the directory. Each is made at its first login, and follows its entry from then on. */
@Injectable()
@Implements(PasswordSource)
export class LdapUsers implements PasswordSource {
  private readonly logger = new Logger('LDAP');

  constructor(
    private readonly directory: LdapDirectory,
    private readonly identities: IdentitiesService,
    private readonly store: IdentityStore,
    private readonly passwords: PasswordChanges,
    private readonly users: UserStore,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
  ) {}

  get isOn(): boolean {
    return this.directory.isOn;
  }

  async signIn(typed: string, named: User | undefined, password: string): Promise<User | undefined> {
    // The filter may not know a verified address, so the name from their last login is used for it.
    const isByEmail = named && signInForm(named.username) !== signInForm(typed.trim());
    const login = isByEmail ? (await this.identityOf(named))?.login : typed.trim();
    const person = login ? await this.directory.check(login, password) : undefined;
    if (!person) return undefined;
    const followed = await this.passwords.follow(ACTOR, person);
    return followed ? (await this.upToDate(followed, person))?.user : this.add(person);
  }

  async confirms(user: User, password: string): Promise<boolean> {
    const identity = await this.identityOf(user);
    return (
      identity !== undefined &&
      (await this.directory.check(identity.login, password))?.assertion.subject === identity.subject
    );
  }

  /** For a sign-in that goes on: the user with the roles that they have there now. Nothing once it has ended. */
  async stillThere(user: User): Promise<User | undefined> {
    const current = await this.admit(user);
    return current?.securityVersion === user.securityVersion ? current : undefined;
  }

  async admit(user: User): Promise<User | undefined> {
    if (!user.hasExternalPassword) return user;
    return this.isOn ? this.recheck(user) : undefined;
  }

  /** Someone who is gone from the directory is signed out everywhere. */
  async recheck(user: User): Promise<User | undefined> {
    const identity = await this.identityOf(user);
    if (!identity) return undefined;
    const person = await this.directory.findAgain(identity);
    if (person) {
      const current = await this.recognize(person);
      // The caller checked the account at the version that it read. Any sign-out since then, except our own, voids that check.
      const securityVersion = user.securityVersion + Number(current?.hasEnded);
      return current?.user.securityVersion === securityVersion
        ? { ...user, roles: current.user.roles, securityVersion }
        : undefined;
    }
    const event = { type: 'user_signed_out', detail: 'no longer let in by the directory' } as const;
    await this.changes.recorded(ACTOR, user, event, (change) => this.accounts.endAllSignIns(change, user.id));
    return undefined;
  }

  private async recognize(person: LdapPerson): Promise<Followed | undefined> {
    const followed = await this.passwords.follow(ACTOR, person);
    return followed && this.upToDate(followed, person);
  }

  private async upToDate(
    followed: Followed | typeof OUTDATED,
    person: LdapPerson,
  ): Promise<Followed | undefined> {
    if (followed === OUTDATED) return undefined;
    const user = await this.identities.bringUpToDate(ACTOR, followed, person.assertion);
    return user && { ...followed, user: { ...user, securityVersion: followed.user.securityVersion } };
  }

  private async add(person: LdapPerson): Promise<User | undefined> {
    const { assertion } = person;
    const name = JSON.stringify(assertion.login);
    const origin = {
      flag: 'has_external_password',
      passwordState: await this.passwords.sealedStateOf(person),
    } as const;
    const addAs = async (username: string): Promise<User | undefined> =>
      (await this.identities.create(ACTOR, assertion, validUsername(username), origin)) ??
      (await this.recognize(person))?.user;
    try {
      let user = await addAs(assertion.login);
      // If only a lookalike has the name, theirs gets digits. The name that they type still leads to the directory.
      if (!user && !(await this.users.findByName(assertion.login)))
        user = await addAs(withDigits(assertion.login));
      if (!user)
        this.logger.warn(`${name} of the directory cannot sign in: another account here has that name`);
      return user;
    } catch (error) {
      if (!(error instanceof OAuthError) || error.status >= 500) throw error;
      this.logger.warn(`${name} of the directory cannot sign in: ${error.message}`);
      return undefined;
    }
  }

  private async identityOf(user: User): Promise<Identity | undefined> {
    return (await this.store.of(user)).find(({ provider }) => provider === DIRECTORY);
  }
}
