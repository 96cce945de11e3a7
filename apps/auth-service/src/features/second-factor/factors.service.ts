import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import { AccountStore } from '../../identity/users/account.store.js';
import { invalidField, validName } from '../../identity/users/user-fields.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { Actor } from '../../infra/events/actor.js';
import type { Change } from '../../infra/events/change.js';
import { conflict } from '../../infra/http/refusals.js';
import { translatable } from '../../infra/messages/phrase.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { CodeLimits } from './code-limits.js';
import { FactorAdded, FactorRemoved, FactorsReset, RecoveryCodesRenewed } from './factor-events.js';
import { FactorKinds } from './factor-kinds.js';
import { mustHaveFactor } from './factor-policy.js';
import { type Factor, FactorStore, type NewFactor } from './factor.store.js';
import { newRecoveryCodes } from './recovery-codes.js';
import { SecondFactorSettings } from './second-factor.settings.js';

const MAX_FACTORS = 20;
const MAX_NAME_LENGTH = 60;

export function validFactorName(value: string | undefined): string {
  const name = validName('name', value?.trim());
  if (name.length > MAX_NAME_LENGTH)
    throw invalidField('name', `must be at most ${MAX_NAME_LENGTH} characters`);
  return name;
}

/** Every change to a user's second factors. */
@Injectable()
export class FactorsService {
  constructor(
    private readonly settings: SecondFactorSettings,
    private readonly kinds: FactorKinds,
    private readonly store: FactorStore,
    private readonly users: UserStore,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
    private readonly limits: CodeLimits,
  ) {}

  /**
   * Replacing a factor signs the user out everywhere. Adding a first one does too, except in the session that adds it.
   * Returns the user as they are now, and the recovery codes that come with a first factor.
   */
  async add(
    actor: Actor,
    user: User,
    factor: NewFactor,
    sessionId?: string,
  ): Promise<{ user: User; codes: string[] }> {
    const adding = this.changes.withLocked(actor, user, async (change, locked) => {
      // A sign-in without a second factor must not add one to an account that has got its first in the meantime.
      if (
        locked.securityVersion !== user.securityVersion ||
        (locked.hasSecondFactor && !user.hasSecondFactor)
      )
        throw accountPrecondition(user).refusal();
      const present = withoutRecoveryCodes(await this.store.of(locked, change));
      if (present.some(({ id }) => id === factor.id)) throw translatable(conflict, 'secondFactor.duplicate');
      if (present.length >= MAX_FACTORS) throw this.tooMany();
      const replaced = present.filter(({ kind }) => kind === factor.kind && this.kinds.named(kind)?.isSingle);
      if (replaced.length > 0) await this.accounts.endAllSignIns(change, locked.id);
      if (present.length === 0) await this.accounts.endAllSignIns(change, locked.id, sessionId);
      await this.store.remove(change, replaced);
      await this.store.add(change, locked, [factor]);
      await this.accounts.setFlag(change, locked.id, 'has_second_factor', true);
      await change.emit(FactorAdded({ user: locked, kind: factor.kind }));
      const codes = present.length === 0 ? await this.replaceCodes(change, locked) : [];
      return { user: await this.changes.locked(change, locked), codes };
    });
    return adding.catch((error: unknown) => {
      throw failedWith(error, 'duplicate') ? translatable(conflict, 'secondFactor.duplicate') : error;
    });
  }

  /** It signs the user out everywhere, since a thief may have used the factor. Returns them as they are now. */
  async remove(actor: Actor, user: User, id: string): Promise<User> {
    return this.changes.withLocked(actor, user, async (change, locked) => {
      const all = await this.store.of(locked, change);
      const factor = named(all, id);
      const isLast = withoutRecoveryCodes(all).length === 1;
      if (isLast && mustHaveFactor(this.settings, locked))
        throw translatable(conflict, 'secondFactor.keepOne');
      await this.takeAway(change, locked, isLast ? all : [factor], isLast);
      await change.emit(FactorRemoved({ user: locked, kind: factor.kind }));
      return this.changes.locked(change, locked);
    });
  }

  /** Removes all factors of a user who has lost them, and signs them out everywhere. Returns false if they have none. */
  async reset(actor: Actor, username: string): Promise<boolean> {
    const user = await this.users.named(username);
    return this.changes.withLocked(actor, user, async (change, locked) => {
      if (!locked.hasSecondFactor) return false;
      await this.takeAway(change, locked, await this.store.of(locked, change), true);
      await change.emit(FactorsReset({ user: locked }));
      return true;
    });
  }

  /** `seen` is the fingerprint of the codes to replace, so that reloading the page does not replace the new ones. */
  renewRecoveryCodes(actor: Actor, user: User, seen: string): Promise<string[]> {
    return this.changes.withLocked(actor, user, async (change, locked) => {
      if (!locked.hasSecondFactor) throw conflict('Add a second factor first.');
      if (seen !== (await this.fingerprintOfCodes(locked, change)))
        throw translatable(conflict, 'recoveryCodes.changed');
      await change.emit(RecoveryCodesRenewed({ user: locked }));
      return this.replaceCodes(change, locked);
    });
  }

  async fingerprintOfCodes(user: User, db?: Sql): Promise<string> {
    const codes = (await this.store.of(user, db)).filter(({ kind }) => kind === 'recovery');
    return sha256(
      codes
        .map(({ id }) => id)
        .sort()
        .join(),
    );
  }

  private tooMany(): OAuthError {
    const key = this.kinds.all.find(({ tooMany }) => tooMany)?.tooMany;
    return key
      ? translatable(conflict, key)
      : conflict('You have too many second factors. Remove one first.');
  }

  private async replaceCodes(change: Change, user: User): Promise<string[]> {
    const { codes, factors } = newRecoveryCodes(user);
    const old = (await this.store.of(user, change)).filter(({ kind }) => kind === 'recovery');
    await this.store.remove(change, old);
    await this.store.add(change, user, factors);
    return codes;
  }

  private async takeAway(
    change: Change,
    user: User,
    factors: readonly Factor[],
    areAll: boolean,
  ): Promise<void> {
    await this.accounts.endAllSignIns(change, user.id);
    await this.store.remove(change, factors);
    await this.accounts.setFlag(change, user.id, 'has_second_factor', !areAll);
    await this.limits.unlock(change, user.id);
  }
}

export function withoutRecoveryCodes(factors: readonly Factor[]): Factor[] {
  return factors.filter(({ kind }) => kind !== 'recovery');
}

function named(factors: readonly Factor[], id: string): Factor {
  const factor = withoutRecoveryCodes(factors).find((each) => each.id === id);
  if (!factor) throw translatable(conflict, 'secondFactor.gone');
  return factor;
}
