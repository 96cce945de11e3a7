import { OAuthError } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { validUsername } from '../../identity/users/user-fields.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { IdentityAccounts, IdentitySync, withDigits } from '../linked-identities/index.js';
import { type Followed, OUTDATED, PasswordChanges } from './password-changes.js';
import type { LdapPerson } from './person-reader.js';

export const ACTOR = { name: 'directory' };

/** The accounts of the people in the directory. Each is made at its first login, and follows its entry from then on. */
@Injectable()
export class LdapAccounts {
  private readonly logger = new Logger('LDAP');

  constructor(
    private readonly passwords: PasswordChanges,
    private readonly sync: IdentitySync,
    private readonly accounts: IdentityAccounts,
    private readonly users: UserStore,
  ) {}

  async accountOf(person: LdapPerson): Promise<User | undefined> {
    const followed = await this.passwords.follow(ACTOR, person);
    return followed ? (await this.upToDate(followed, person))?.user : this.add(person);
  }

  async recognize(person: LdapPerson): Promise<Followed | undefined> {
    const followed = await this.passwords.follow(ACTOR, person);
    return followed && this.upToDate(followed, person);
  }

  private async upToDate(
    followed: Followed | typeof OUTDATED,
    person: LdapPerson,
  ): Promise<Followed | undefined> {
    if (followed === OUTDATED) return undefined;
    const user = await this.sync.bringUpToDate(ACTOR, followed, person.assertion);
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
      (await this.accounts.create(ACTOR, assertion, validUsername(username), origin)) ??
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
}
