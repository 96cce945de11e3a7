import { Injectable } from '@nestjs/common';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { Change } from '../../infra/events/change.js';
import { conflict, notFound } from '../../infra/http/refusals.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { AccountStore } from '../users/account.store.js';
import { retireSubject } from '../users/subjects.js';
import { UserLifecycleStore } from '../users/user-lifecycle.store.js';
import type { User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { AccountChanges } from './account-changes.js';
import {
  UserDeleted,
  UserDisabled,
  UserEnabled,
  UsernameFreed,
  UserSignedOut,
  UserUnlocked,
} from './account-events.js';
import { AccountLockout } from './account-lockout.js';

/** Disables, unlocks, signs out and deletes users. */
@Injectable()
export class UsersService {
  constructor(
    private readonly store: UserStore,
    private readonly accounts: AccountStore,
    private readonly changes: AccountChanges,
    private readonly implementations: Implementations,
    private readonly lifecycle: UserLifecycleStore,
    private readonly log: ChangeLog,
  ) {}

  setEnabled(actor: Actor, username: string, isEnabled: boolean): Promise<void> {
    return this.change(actor, username, async (change, user) => {
      const { id } = user;
      await this.accounts.setDisabled(change, id, !isEnabled);
      if (isEnabled && (await this.store.findMany([id], change)).get(id)?.lacksAuthority)
        throw conflict(
          'This user has no authority, which keeps them out as it did in Spring; grant a role first',
        );
      await change.emit((isEnabled ? UserEnabled : UserDisabled)({ user }));
    });
  }

  signOutEverywhere(actor: Actor, username: string): Promise<void> {
    return this.change(actor, username, async (change, user) => {
      await this.accounts.endAllSignIns(change, user.id);
      await change.emit(UserSignedOut({ user }));
    });
  }

  unlock(actor: Actor, username: string): Promise<void> {
    return this.change(actor, username, async (change, user) => {
      await this.changes.unlock(change, user);
      // A new password does not do this, or recovery by mail would buy more guesses at the codes.
      for (const lockout of this.implementations.of(AccountLockout)) await lockout.unlock(change, user.id);
      await change.emit(UserUnlocked({ user }));
    });
  }

  async delete(actor: Actor, username: string): Promise<void> {
    await this.change(actor, username, async (change, user) => {
      await this.accounts.endAllSignIns(change, user.id);
      await this.lifecycle.delete(change, user);
      await retireSubject(change, user);
      await change.emit(UserDeleted({ user }));
    }).catch((error: unknown) => {
      throw failedWith(error, 'referenced')
        ? conflict('Another table still refers to this user; disable them instead')
        : error;
    });
  }

  /** Lets anyone register the name of a user who was deleted or renamed. */
  async freeName(actor: Actor, username: string): Promise<void> {
    const wasClaimed = await this.log.change(actor, async (change) => {
      const isFreed = await this.lifecycle.freeNames(change, [username]);
      if (isFreed) await change.emit(UsernameFreed({ user: { username } }));
      return isFreed;
    });
    if (!wasClaimed) throw notFound('deleted user', username);
  }

  private async change<Result>(
    actor: Actor,
    username: string,
    work: (change: Change, user: User) => Promise<Result>,
  ): Promise<Result> {
    const user = await this.store.named(username);
    return this.log.change(actor, (change) => work(change, user));
  }
}
