import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { Letter } from '../mail/letter.js';
import { MailQueue } from '../mail/mail-queue.js';
import type { Profile } from '../profiles/profile.js';
import { emailTaken, ProfileStore } from '../profiles/profile.store.js';
import { RoleStore } from '../users/role.store.js';
import { invalidField, refusedField } from '../users/user-fields.js';
import { UserLifecycleStore, type UserToAdd } from '../users/user-lifecycle.store.js';
import { accountRefOf, type User } from '../users/user.js';
import { UserStore } from '../users/user.store.js';
import { UserAdded } from './account-events.js';

export interface CheckedUser extends Pick<
  UserToAdd,
  'username' | 'passwordHash' | 'mustChangePassword' | 'mustVerifyEmail'
> {
  readonly profile: Profile;
  readonly roles: readonly string[];
  readonly letter: Letter | undefined;
  /** Refuses the name of a deleted or renamed user too, which only an administrator may give out again. */
  readonly needsUnusedName?: boolean;
}

/** Stores a new user with their roles, profile, first mail and event in one transaction. */
@Injectable()
export class NewUserWriter {
  constructor(
    private readonly store: UserStore,
    private readonly lifecycle: UserLifecycleStore,
    private readonly roles: RoleStore,
    private readonly profiles: ProfileStore,
    private readonly mail: MailQueue,
    private readonly log: ChangeLog,
  ) {}

  async write(actor: Actor, eventType: typeof UserAdded, checked: CheckedUser): Promise<User> {
    const { profile, roles, letter, needsUnusedName, ...account } = checked;
    const columns = this.profiles.columns.valuesOf(profile);
    const user = await this.log
      .change(actor, async (change) => {
        // A user of this name may have been deleted since the caller checked.
        if (needsUnusedName && (await this.store.isClaimed(account.username, change))) return undefined;
        const added = await this.lifecycle.create(change, { ...account, columns });
        if (!added) return undefined;
        await this.roles.link(
          change,
          roles.map((role) => ({ userId: added.id, role })),
        );
        await this.profiles.insert(change, [{ user: added, profile }]);
        if (letter) await this.mail.add(change, [{ ...letter, account: accountRefOf(added) }]);
        await change.emit(eventType({ user: added, roles }));
        return (await this.store.findMany([added.id], change)).get(added.id);
      })
      .catch((error: unknown) => this.explain(error, account.username));
    if (!user) throw usernameTaken();
    return user;
  }

  private async explain(error: unknown, username: string): Promise<never> {
    if (failedWith(error, 'unfit-text')) throw invalidField('username', 'does not fit the user table');
    if (!failedWith(error, 'duplicate')) throw error;
    // An adopted table may have a unique key on its addresses.
    const isEmail =
      this.profiles.columns.hasField('email') && (await this.store.taken([username])).length === 0;
    throw isEmail ? emailTaken() : usernameTaken();
  }
}

export function usernameTaken(): OAuthError {
  return refusedField('username.taken', {}, 409, 'username_taken');
}
