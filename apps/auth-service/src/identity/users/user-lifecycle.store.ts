import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import { amongFitting } from '../../infra/database/sql/fitting.js';
import { deleteIn, insertAll } from '../../infra/database/sql/repositories.js';
import { chunksOf, databaseTime, executeIn, type SqlValue } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { addRows } from './add-rows.js';
import { claimNames, claimsOn } from './name-claims.js';
import { SignInKeeper } from './sign-in-keeper.js';
import { newSubject, subjectRow } from './subjects.js';
import { UserData } from './user-data.js';
import { SignInsEnded } from './user-events.js';
import { usersFrom } from './user-rows.js';
import { UserTables } from './user-tables.js';
import { AccountRow, SubjectRow, UsernameRow } from './user.entities.js';
import { isActive, type User } from './user.js';
import { UserStore } from './user.store.js';
import { lookalikeKey } from './username.js';

export interface UserToAdd {
  readonly username: string;
  readonly passwordHash: string | null;
  /** The subject that the user had at another installation. */
  readonly subject?: string | undefined;
  readonly isDisabled?: boolean;
  readonly mustVerifyEmail?: boolean | undefined;
  readonly mustChangePassword?: boolean | undefined;
  /** Values for other columns of the user table, by quoted name. All users of one call must name the same columns. */
  readonly columns?: Readonly<Record<string, SqlValue>>;
}

/** Adds and deletes users, together with their claims on names and all the data that belongs to them. */
@Injectable()
export class UserLifecycleStore {
  constructor(
    private readonly users: UserStore,
    private readonly tables: UserTables,
    private readonly implementations: Implementations,
    private readonly clock: Clock,
  ) {}

  /** Returns undefined when the name is taken. */
  async create(change: Change, user: UserToAdd): Promise<User | undefined> {
    if ((await this.users.taken([user.username], change)).length > 0) return undefined;
    return (await this.insert(change, [user]))[0];
  }

  /** Adds users whose names are not `taken`, and returns them in the same order. */
  async insert(change: Change, users: readonly UserToAdd[]): Promise<User[]> {
    const now = this.clock.now();
    const names = users.map(({ username }) => username);
    await this.freeNames(change, names);
    const rows = users.map((user) => ({
      ...user.columns,
      'user.username': user.username,
      'user.password': user.passwordHash,
    }));
    await addRows(change, this.tables, 'user', rows, now);

    const stored = usersFrom(await this.users.rowsNamed(change, names, this.tables.foldsNames), this.tables);
    const byName = new Map([...stored.values()].map((user) => [user.username, user]));
    const added = users.flatMap((given): User | [] => {
      const { username, isDisabled, mustVerifyEmail = false, mustChangePassword = false } = given;
      const user = byName.get(username);
      if (!user) return [];
      const hasStepLeft = mustVerifyEmail || mustChangePassword;
      // Users who are added here are enabled without an authority, because of the account row that is written below.
      return {
        id: user.id,
        subject: given.subject ?? newSubject(),
        username,
        passwordHash: user.passwordHash,
        securityVersion: user.securityVersion,
        isEnabled: !isDisabled && !hasStepLeft,
        isWaiting: !isDisabled && hasStepLeft,
        mustVerifyEmail,
        mustChangePassword,
        roles: [],
      };
    });
    // This primary key refuses the second of two racing registrations, even if an adopted table has no unique key.
    await insertAll(
      change.repository(UsernameRow),
      added.map(({ id, username }) => ({ name_key: lookalikeKey(username), user_id: id })),
    );
    // The id or the name may have been someone else's, whose data must not pass to the new user.
    await this.deleteDataOf(change, added);
    await insertAll(change.repository(SubjectRow), added.map(subjectRow));
    const createdAt = await databaseTime(change);
    await insertAll(
      change.repository(AccountRow),
      added.map((user) => ({
        user_id: user.id,
        is_disabled: Number(!isActive(user)),
        must_verify_email: Number(user.mustVerifyEmail),
        must_change_password: Number(user.mustChangePassword),
        created_at: createdAt,
      })),
    );
    return added;
  }

  async delete(change: Change, user: User): Promise<void> {
    await this.deleteDataOf(change, [user]);
    for (const keeper of this.implementations.of(SignInKeeper))
      await keeper.endAllNamed?.(change, user.username);
    await claimNames(change, [user]);
    await change.execute(this.tables.sql('DELETE FROM {user} WHERE {user.id} = ?'), [
      this.tables.userId.toValue(user.id),
    ]);
  }

  /** Releases the names if their users were deleted or renamed. Returns false when none was released. */
  async freeNames(change: Change, usernames: readonly string[]): Promise<boolean> {
    const claims = await claimsOn(change, usernames);
    const holders = await this.users.claimants(change, claims);
    const stale = claims.filter(({ name_key: key, user_id: id }) => {
      const holder = holders.get(id);
      return !holder || lookalikeKey(holder.username) !== key;
    });
    for (const some of chunksOf(stale))
      await change.repository(UsernameRow).delete({
        name_key: In(some.map((claim) => claim.name_key)),
        user_id: In(some.map((claim) => claim.user_id)),
      });
    return stale.length > 0;
  }

  private async deleteDataOf(change: Change, users: readonly User[]): Promise<void> {
    const ids = users.map(({ id }) => id);
    for (const keeper of this.implementations.of(SignInKeeper)) await keeper.endAllOf(change, ids);
    await change.emit(SignInsEnded({ userIds: ids }));
    await deleteIn(change.repository(AccountRow), 'user_id', ids);
    for (const data of this.implementations.of(UserData)) await data.deleteOfUsers(change, ids);
    await deleteIn(change.repository(SubjectRow), 'user_id', ids);
    await executeIn(
      change,
      this.tables.sql('DELETE FROM {user_role} WHERE {user_role.user_id} IN (?)'),
      ids.map(this.tables.userId.toValue),
    );
    for (const source of this.tables.roleSources) await source.removeUsers(change, users);
    await amongFitting(
      users.map(({ username }) => username),
      async (names) => [await executeIn(change, 'DELETE FROM oauth_approvals WHERE userId IN (?)', names)],
    );
  }
}
