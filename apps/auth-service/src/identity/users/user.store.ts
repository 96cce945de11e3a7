import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { type EntityTarget, In } from 'typeorm';
import { IdentityRow } from '../../features/linked-identities/identity.entity.js';
import { FactorRow } from '../../features/second-factor/factor.entity.js';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { noRowsIfUnfit } from '../../infra/database/sql/database-error.js';
import { amongFitting } from '../../infra/database/sql/fitting.js';
import { deleteIn, insertAll } from '../../infra/database/sql/repositories.js';
import {
  chunksOf,
  databaseTime,
  executeIn,
  placeholders,
  selectIn,
  type Sql,
  type SqlValue,
} from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change-log.js';
import { currentPrecondition, type Precondition } from '../../infra/preconditions/preconditions.js';
import { LinkRow } from '../../login/links/link.entity.js';
import { EmailRow, ProfileRow } from '../profiles/profile.entities.js';
import { addRows } from './add-rows.js';
import { claimNames, claimsOn } from './name-claims.js';
import { wasUpgradedFrom } from './password-fingerprints.js';
import { SignIns } from './sign-ins.js';
import { newSubject, selectWithSubjects, subjectRow, usersWithSubjects } from './subjects.js';
import { accessPrecondition } from './user-preconditions.js';
import { type UserRow, usersFrom } from './user-rows.js';
import { UserTables } from './user-tables.js';
import { AccountRow, SubjectRow, UsernameRow } from './user.entities.js';
import { isActive, accountRefOf, type User } from './user.js';
import { lookalikeKey, namedAmong, signInForm } from './username.js';

const OF_A_USER: EntityTarget<{ user_id: string }>[] = [
  AccountRow,
  ProfileRow,
  EmailRow,
  LinkRow,
  FactorRow,
  IdentityRow,
  SubjectRow,
];

export interface UserToAdd {
  readonly username: string;
  readonly passwordHash: string | null;
  /** The one that they had at another installation. */
  readonly subject?: string | undefined;
  readonly isDisabled?: boolean;
  readonly mustVerifyEmail?: boolean | undefined;
  readonly mustChangePassword?: boolean | undefined;
  /** For more columns of the user table, by their quoted names. All users of one call name the same. */
  readonly columns?: Readonly<Record<string, SqlValue>>;
}

@Injectable()
export class UserStore {
  private readonly selectById: string;
  private readonly select: string;

  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
    private readonly signIns: SignIns,
    private readonly clock: Clock,
  ) {
    this.select = selectWithSubjects(database, tables);
    this.selectById = this.select + tables.sql(' WHERE u.{user.id} IN (?)');
  }

  get isKeyedByName(): boolean {
    return this.tables.isKeyedByName;
  }

  async findMany(ids: readonly string[], db: Sql = this.database): Promise<Map<string, User>> {
    const rows = await selectIn<UserRow>(db, this.selectById, ids.map(this.tables.userId.toValue));
    return usersWithSubjects(db, rows, this.tables);
  }

  async findBySubject(subject: string): Promise<User | undefined> {
    const rows = await this.database.repository(SubjectRow).findBy({ subject }).catch(noRowsIfUnfit);
    const users = await this.findMany(rows.map((row) => row.user_id));
    return [...users.values()].find((user) => user.subject === subject);
  }

  /** What was got with one password ends with it, also where it is changed in SQL. Only another mark costs a query. */
  async hasSamePassword(passwordFingerprint: string, user: User, db: Sql = this.database): Promise<boolean> {
    return (
      passwordFingerprint === accountRefOf(user).passwordFingerprint ||
      wasUpgradedFrom(db, passwordFingerprint, user)
    );
  }

  /** Take it before looking at what the user has proved or approved. */
  accessPreconditionOf(userId: string, clientId: string): Promise<Precondition> {
    return currentPrecondition(this.database, accessPrecondition(userId, clientId));
  }

  async findByName(username: string): Promise<User | undefined> {
    const spelt = await this.spelt(this.database, [username], this.tables.foldsNames);
    // An exact match wins, so most logins need no second query.
    const isExact = spelt.some((user) => user.username === username);
    return namedAmong(isExact ? spelt : await this.withClaimants(this.database, [username], spelt), username);
  }

  /** Returns nothing when the name is taken. */
  async create(change: Change, user: UserToAdd): Promise<User | undefined> {
    if ((await this.taken([user.username], change)).length > 0) return undefined;
    return (await this.insert(change, [user]))[0];
  }

  /** Those of the names that cannot be registered. */
  async taken(usernames: readonly string[], db: Sql = this.database): Promise<string[]> {
    // In any case even where that takes a scan, which a login cannot afford and a new name can.
    const spelt = await this.spelt(db, usernames, this.tables.foldsNames || !!this.tables.missingNameIndex);
    const users = await this.withClaimants(db, usernames, spelt);
    const inUse = new Set(users.map((user) => lookalikeKey(user.username)));
    return usernames.filter((username) => inUse.has(lookalikeKey(username)));
  }

  async delete(change: Change, user: User): Promise<void> {
    await this.forget(change, [user]);
    await this.signIns.endAllNamed(change, user.username);
    await claimNames(change, [user]);
    await change.execute(this.tables.sql('DELETE FROM {user} WHERE {user.id} = ?'), [
      this.tables.userId.toValue(user.id),
    ]);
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

    const stored = usersFrom(await this.rowsNamed(change, names, this.tables.foldsNames), this.tables);
    const byName = new Map([...stored.values()].map((user) => [user.username, user]));
    const added = users.flatMap((given): User | [] => {
      const { username, isDisabled, mustVerifyEmail = false, mustChangePassword = false } = given;
      const user = byName.get(username);
      if (!user) return [];
      const hasStepLeft = mustVerifyEmail || mustChangePassword;
      // Their account rows follow below, and with those they need no authority.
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
    // This primary key settles a race, also where an adopted table has no unique key of its own.
    await insertAll(
      change.repository(UsernameRow),
      added.map(({ id, username }) => ({ name_key: lookalikeKey(username), user_id: id })),
    );
    // An id or a name may have been someone's before, and nothing of theirs may pass on.
    await this.forget(change, added);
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

  /** `{bcrypt}` where Spring's `DelegatingPasswordEncoder` wrote the passwords, since it reads no other kind. */
  async hashPrefix(): Promise<string> {
    const sql = this.tables.sql(
      "SELECT {user.password} AS password FROM {user} WHERE {user.password} <> '' ORDER BY {user.id} DESC LIMIT 20",
    );
    const recent = await this.database.select<{ password: unknown }>(sql);
    return recent.filter(({ password }) => textOf(password).startsWith('{')).length > recent.length / 2
      ? '{bcrypt}'
      : '';
  }

  /** Whether the name, or one like it, is or was anyone's. */
  async isClaimed(username: string, db: Sql = this.database): Promise<boolean> {
    return (await claimsOn(db, [username])).length > 0;
  }

  /** Drops the claims of users who were deleted or renamed. False when there was none. */
  async freeNames(change: Change, usernames: readonly string[]): Promise<boolean> {
    const claims = await claimsOn(change, usernames);
    const holders = await this.claimants(change, claims);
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

  private async forget(change: Change, users: readonly User[]): Promise<void> {
    const ids = users.map(({ id }) => id);
    await this.signIns.endAllOf(change, ids);
    for (const table of OF_A_USER) await deleteIn(change.repository(table), 'user_id', ids);
    await executeIn(
      change,
      this.tables.sql('DELETE FROM {user_role} WHERE {user_role.user_id} IN (?)'),
      ids.map(this.tables.userId.toValue),
    );
    await this.tables.groups?.removeFromAll(change, users);
    await amongFitting(
      users.map(({ username }) => username),
      async (names) => [await executeIn(change, 'DELETE FROM oauth_approvals WHERE userId IN (?)', names)],
    );
  }

  private async spelt(db: Sql, usernames: readonly string[], folds: boolean): Promise<User[]> {
    const spellings = new Set(
      usernames.flatMap((name) => [name, name.normalize('NFC'), signInForm(name), name.toUpperCase()]),
    );
    const rows = await amongFitting([...spellings], (some) => this.rowsNamed(db, some, folds));
    return [...(await usersWithSubjects(db, rows, this.tables)).values()];
  }

  private async rowsNamed(db: Sql, names: readonly string[], folds: boolean): Promise<UserRow[]> {
    const { dialect } = db;
    const column = this.tables.sql('u.{user.username}');
    // A column with a collation of its own folds otherwise than the name does. So it is also compared as it is, unless
    // only the folded names have an index.
    const isExactToo =
      !folds || this.tables.column('user.username')?.isIndexed || this.tables.missingNameIndex;
    const rows: UserRow[][] = [];
    for (const some of chunksOf(names)) {
      const tests = new Set<string>();
      if (isExactToo) tests.add(`${column} IN (${placeholders(some.length)})`);
      if (folds)
        tests.add(`${dialect.anyCase(column)} IN (${placeholders(some.length, dialect.anyCase('?'))})`);
      const values = [...tests].flatMap(() => some);
      rows.push(await db.select<UserRow>(`${this.select} WHERE ${[...tests].join(' OR ')}`, values));
    }
    return rows.flat();
  }

  private async withClaimants(
    db: Sql,
    usernames: readonly string[],
    users: readonly User[],
  ): Promise<User[]> {
    const known = new Set(users.map(({ id }) => id));
    const claims = (await claimsOn(db, usernames)).filter((claim) => !known.has(claim.user_id));
    return [...users, ...(await this.claimants(db, claims)).values()];
  }

  private claimants(db: Sql, claims: readonly UsernameRow[]): Promise<Map<string, User>> {
    return this.findMany(
      claims.map((claim) => claim.user_id),
      db,
    );
  }
}
