import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { INVITE, type Letter } from '../../identity/mail/letter.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { ProfileStore } from '../../identity/profiles/profile.store.js';
import { RoleStore } from '../../identity/users/role.store.js';
import { withTakenSubject } from '../../identity/users/subjects.js';
import { enabledColumn, flagValue } from '../../identity/users/user-flags.js';
import { UserLifecycleStore } from '../../identity/users/user-lifecycle.store.js';
import { UserTables } from '../../identity/users/user-tables.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import { quoted, type SqlValue } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { conflict } from '../../infra/http/refusals.js';
import { lockSecurityVersion, securityVersionId } from '../../infra/preconditions/security-versions.js';
import { GroupStore } from '../groups/index.js';
import { groupsOf, type ImportedUser } from './imported-user.js';

interface Added {
  readonly row: ImportedUser;
  readonly user: User;
}

/** Stores a batch of checked rows. The number of statements does not depend on what is in the rows. */
@Injectable()
export class ImportWriter {
  constructor(
    private readonly users: UserLifecycleStore,
    private readonly roles: RoleStore,
    private readonly tables: UserTables,
    private readonly profiles: ProfileStore,
    private readonly groups: GroupStore,
    private readonly mail: MailQueue,
  ) {}

  async add(change: Change, rows: readonly ImportedUser[]): Promise<void> {
    try {
      await this.store(change, rows);
    } catch (error) {
      const lines = `Lines ${rows[0]?.line ?? 0} to ${rows.at(-1)?.line ?? 0}`;
      if (failedWith(error, 'duplicate'))
        throw conflict(`${lines}: the database counts a username, or another value, as taken`);
      throw failedWith(error, 'unfit-text') || failedWith(error, 'null')
        ? invalidRequest(`${lines}: a value does not fit its column`)
        : error;
    }
  }

  private async store(change: Change, rows: readonly ImportedUser[]): Promise<void> {
    await this.assertSubjectsAreFree(change, rows);
    const added = await this.insert(change, rows);
    await this.profiles.insert(
      change,
      added.map(({ row, user }) => ({ user, profile: row.profile })),
    );
    await this.roles.link(
      change,
      added.flatMap(({ row, user }) => row.roles.map((role) => ({ userId: user.id, role }))),
    );
    await this.join(change, added);
    const letters = added.flatMap(({ row: { isInvited, profile }, user }): Letter[] =>
      isInvited && profile.email !== null
        ? [{ kind: INVITE, to: profile.email, account: accountRefOf(user) }]
        : [],
    );
    await this.mail.add(change, letters, { isBulk: true });
  }

  /** Subjects have no unique key, so an import takes a lock and checks them again. */
  private async assertSubjectsAreFree(change: Change, rows: readonly ImportedUser[]): Promise<void> {
    if (rows.every(({ subject }) => subject === undefined)) return;
    await lockSecurityVersion(change, securityVersionId('subjects', ''));
    const [late] = await withTakenSubject(change, rows);
    if (late) throw conflict(`Line ${late.line}: sub has just been given to another account`);
  }

  private async insert(change: Change, rows: readonly ImportedUser[]): Promise<Added[]> {
    // Where the table has its own flag, that alone says who is disabled.
    const flag = rows.every(({ isEnabled }) => isEnabled)
      ? undefined
      : await enabledColumn(change, this.tables);
    const flagged = async (isOn: boolean): Promise<Record<string, SqlValue>> =>
      flag ? { [quoted(flag.exactName)]: await flagValue(change, flag, isOn) } : {};
    const [enabled, disabled] = [await flagged(true), await flagged(false)];
    const users = await this.users.insert(
      change,
      rows.map((row) => ({
        username: row.username,
        subject: row.subject,
        passwordHash: row.passwordHash,
        isDisabled: !row.isEnabled && !flag,
        mustVerifyEmail: row.mustVerifyEmail,
        mustChangePassword: row.mustChangePassword,
        columns: { ...this.profiles.columns.valuesOf(row.profile), ...(row.isEnabled ? enabled : disabled) },
      })),
    );
    return rows.map((row, index) => {
      const user = users[index];
      if (user?.username !== row.username)
        throw conflict(`Line ${row.line}: the user table does not keep the username as it is given`);
      return { row, user };
    });
  }

  /** Adds the users to their groups, and creates the groups that are missing. */
  private async join(change: Change, added: readonly Added[]): Promise<void> {
    const wanted = groupsOf(added.map(({ row }) => row));
    if (wanted.length === 0) return;
    await this.groups.lock(change);
    const groups = await this.groups.findMany(
      wanted.map(({ name }) => name),
      change,
    );
    for (const group of await this.groups.add(
      change,
      wanted.filter(({ name }) => !groups.has(name)),
    ))
      groups.set(group.name, group);
    await this.groups.addMembers(
      change,
      added.flatMap(({ row, user }) =>
        row.groups.flatMap((name) => groups.get(name) ?? []).map((group) => ({ group, user })),
      ),
    );
  }
}
