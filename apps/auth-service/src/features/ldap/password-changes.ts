import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { SignIns } from '../../identity/users/sign-ins.js';
import type { User } from '../../identity/users/user.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { type Change, ChangeLog } from '../../infra/events/change-log.js';
import { Vault } from '../../infra/secrets/vault.js';
import { identityId, type LinkedIdentity } from '../linked-identities/identity.js';
import { IdentityStore } from '../linked-identities/identity.store.js';
import { isOtherPassword, type PasswordState } from './account-state.js';
import { type LdapPerson, LdapDirectory } from './ldap-directory.js';

const SIGNED_OUT = { type: 'user_signed_out', detail: 'the password has changed in the directory' } as const;

/** The entry has changed since it was read. */
export const OUTDATED = Symbol('Outdated');

export interface Followed extends LinkedIdentity {
  /** This request has found a new password, and has signed the user out everywhere. */
  readonly hasEnded: boolean;
}

/** Remembers what the directory shows of each password, so that a new one ends what the last one opened. */
@Injectable()
export class PasswordChanges {
  constructor(
    private readonly directory: LdapDirectory,
    private readonly signIns: SignIns,
    private readonly store: IdentityStore,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
    private readonly vault: Vault,
    private readonly log: ChangeLog,
  ) {}

  /** Encrypted, since some directories keep a password in plain text, whose digest could be guessed. */
  sealedStateOf({ assertion, password }: LdapPerson): Promise<string> {
    return this.vault.encrypt(JSON.stringify(password), identityId(assertion));
  }

  /** The person's account, with the generation that goes with this password. Nothing before their first login. */
  async follow(actor: Actor, person: LdapPerson): Promise<Followed | typeof OUTDATED | undefined> {
    const found = await this.store.withOwner(identityId(person.assertion));
    if (!found) return undefined;
    const { identity, user } = found;
    const json = await this.vault.decrypt(identity.passwordState ?? '', identity.id);
    if (json === JSON.stringify(person.password)) return { ...found, hasEnded: false };
    // An answer that was slow in coming must neither open the account, nor put an earlier password in the place of the new one.
    const fresh = await this.directory.findAgain(person.assertion);
    if (!fresh || isOtherPassword(person.password, fresh.password)) return OUTDATED;
    const hasEnded =
      json !== undefined && isOtherPassword(JSON.parse(json) as PasswordState, person.password);
    const passwordState = await this.sealedStateOf(person);
    const save = async (change: Change): Promise<User | false> => {
      const held = await this.changes.locked(change, user);
      const current = (await this.store.of(held, change)).find(({ id }) => id === identity.id);
      if (!current || current.passwordState !== identity.passwordState) return false;
      if (hasEnded) await this.accounts.endAllSignIns(change, held.id);
      // Where the last state is not known, only the time can tell which sign-ins the password is newer than.
      if (json === undefined && person.passwordChangedAt !== undefined)
        await this.signIns.endOlder(change, held.id, person.passwordChangedAt);
      await this.store.update(change, held, { ...current, passwordState });
      return this.changes.locked(change, held);
    };
    const saved = await (hasEnded
      ? this.changes.recorded(actor, user, SIGNED_OUT, save)
      : this.log.transaction(save));
    // Another request was first.
    return saved ? { identity, user: saved, hasEnded } : this.follow(actor, person);
  }
}
