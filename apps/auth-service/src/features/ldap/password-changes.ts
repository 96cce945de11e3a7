import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { UserSignedOut } from '../../identity/accounts/account-events.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { ExternalManager } from '../../identity/users/external-manager.js';
import type { User } from '../../identity/users/user.js';
import type { Actor } from '../../infra/events/actor.js';
import { conflict } from '../../infra/http/refusals.js';
import { Implements } from '../../infra/nest/implementations.js';
import { Vault } from '../../infra/secrets/vault.js';
import { identityId, IdentityStore, type LinkedIdentity } from '../linked-identities/index.js';
import { isOtherPassword, type PasswordState } from './account-state.js';
import { LdapDirectory } from './ldap-directory.js';
import type { LdapPerson } from './person-reader.js';

/** The entry has changed since it was read. */
export const OUTDATED = Symbol('Outdated');

export interface Followed extends LinkedIdentity {
  /** This request has found a new password, and has signed the user out everywhere. */
  readonly hasEnded: boolean;
}

/** Remembers what the directory shows of each password, so that a new password there signs the user out here. */
@Injectable()
@Implements(ExternalManager)
export class PasswordChanges {
  constructor(
    private readonly directory: LdapDirectory,
    private readonly store: IdentityStore,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
    private readonly vault: Vault,
  ) {}

  /** The state is encrypted, because some directories keep passwords in plain text, and a digest of one could be cracked. */
  sealedStateOf({ assertion, password }: LdapPerson): Promise<string> {
    return this.vault.encrypt(JSON.stringify(password), identityId(assertion));
  }

  /** Returns the person's account with the security version that goes with this password, or nothing before their first login. */
  async follow(actor: Actor, person: LdapPerson): Promise<Followed | typeof OUTDATED | undefined> {
    const found = await this.store.withOwner(identityId(person.assertion));
    if (!found) return undefined;
    const { identity, user } = found;
    const json = await this.vault.decrypt(identity.passwordState ?? '', identity.id);
    if (json === JSON.stringify(person.password)) return { ...found, hasEnded: false };
    // The entry is read again, because a slow answer must neither open the account nor overwrite a newer password state.
    const fresh = await this.directory.findAgain(person.assertion);
    if (!fresh || isOtherPassword(person.password, fresh.password)) return OUTDATED;
    const hasEnded =
      json !== undefined && isOtherPassword(JSON.parse(json) as PasswordState, person.password);
    const passwordState = await this.sealedStateOf(person);
    const saved = await this.changes.withLocked(actor, user, async (change, locked) => {
      const current = (await this.store.of(locked, change)).find(({ id }) => id === identity.id);
      if (!current || current.passwordState !== identity.passwordState) return false;
      if (hasEnded) {
        await this.accounts.endAllSignIns(change, locked.id);
        await change.emit(UserSignedOut({ user, reason: 'the password has changed in the directory' }));
      }
      // Without an earlier state to compare, the sign-ins from before the last password change are ended.
      if (json === undefined && person.passwordChangedAt !== undefined)
        await this.accounts.endSignInsBefore(change, locked.id, person.passwordChangedAt);
      await this.store.update(change, locked, { ...current, passwordState });
      return this.changes.locked(change, locked);
    });
    // If another request saved first, start again from what it stored.
    return saved ? { identity, user: saved, hasEnded } : this.follow(actor, person);
  }

  assertMaySetPassword({ hasExternalPassword }: User): void {
    if (hasExternalPassword)
      throw conflict('This password is kept in the directory, and can only be changed there');
  }
}
