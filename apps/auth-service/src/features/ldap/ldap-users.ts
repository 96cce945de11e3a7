import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { UserSignedOut } from '../../identity/accounts/account-events.js';
import { AccountStore } from '../../identity/users/account.store.js';
import type { User } from '../../identity/users/user.js';
import { signInForm } from '../../identity/users/username.js';
import { Implements } from '../../infra/nest/implementations.js';
import { PasswordSource } from '../../login/external-passwords/password-source.js';
import { DIRECTORY, type Identity, IdentityStore } from '../linked-identities/index.js';
import { ACTOR, LdapAccounts } from './ldap-accounts.js';
import { LdapDirectory } from './ldap-directory.js';

/** Answers the core's questions about users whose password is in the directory. */
@Injectable()
@Implements(PasswordSource)
export class LdapUsers implements PasswordSource {
  constructor(
    private readonly directory: LdapDirectory,
    private readonly store: IdentityStore,
    private readonly linked: LdapAccounts,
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
    return person && this.linked.accountOf(person);
  }

  async confirms(user: User, password: string): Promise<boolean> {
    const identity = await this.identityOf(user);
    return (
      identity !== undefined &&
      (await this.directory.check(identity.login, password))?.assertion.subject === identity.subject
    );
  }

  /** Someone who is gone from the directory is signed out everywhere. */
  async recheck(user: User): Promise<User | undefined> {
    const identity = await this.identityOf(user);
    if (!identity) return undefined;
    const person = await this.directory.findAgain(identity);
    if (person) {
      const current = await this.linked.recognize(person);
      // The caller checked the account at the version that it read. Any sign-out since then, except our own, voids that check.
      const securityVersion = user.securityVersion + Number(current?.hasEnded);
      return current?.user.securityVersion === securityVersion
        ? { ...user, roles: current.user.roles, securityVersion }
        : undefined;
    }
    await this.changes.withLocked(ACTOR, user, async (change) => {
      await this.accounts.endAllSignIns(change, user.id);
      await change.emit(UserSignedOut({ user, reason: 'no longer let in by the directory' }));
    });
    return undefined;
  }

  private async identityOf(user: User): Promise<Identity | undefined> {
    return (await this.store.of(user)).find(({ provider }) => provider === DIRECTORY);
  }
}
