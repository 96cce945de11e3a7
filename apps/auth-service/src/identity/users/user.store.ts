import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { noRowsIfUnfit } from '../../infra/database/sql/database-error.js';
import { amongFitting } from '../../infra/database/sql/fitting.js';
import { chunksOf, placeholders, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import { notFound } from '../../infra/http/refusals.js';
import { currentPrecondition, type Precondition } from '../../infra/preconditions/preconditions.js';
import { claimsOn } from './name-claims.js';
import { PasswordFingerprintStore } from './password-fingerprints.js';
import { selectWithSubjects, usersWithSubjects } from './subjects.js';
import { accessPrecondition } from './user-preconditions.js';
import type { UserRow } from './user-rows.js';
import { UserTables } from './user-tables.js';
import { SubjectRow, UsernameRow } from './user.entities.js';
import { accountRefOf, type User } from './user.js';
import { lookalikeKey, namedAmong, signInForm } from './username.js';

@Injectable()
export class UserStore {
  private readonly selectById: string;
  private readonly select: string;

  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
    private readonly fingerprints: PasswordFingerprintStore,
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

  /**
   * Whether a token, session or link with this fingerprint belongs to the user's current password, even if that was
   * changed in SQL. Only a fingerprint that differs costs a query.
   */
  async hasSamePassword(passwordFingerprint: string, user: User, db: Sql = this.database): Promise<boolean> {
    return (
      passwordFingerprint === accountRefOf(user).passwordFingerprint ||
      this.fingerprints.wasUpgradedFrom(db, passwordFingerprint, user)
    );
  }

  /** Read this before checking the user's proof or approval, so that a withdrawal in between is noticed. */
  accessPreconditionOf(userId: string, clientId: string): Promise<Precondition> {
    return currentPrecondition(this.database, accessPrecondition(userId, clientId));
  }

  async findByName(username: string): Promise<User | undefined> {
    const found = await this.findBySpelling(this.database, [username], this.tables.foldsNames);
    // An exact match wins, so most logins need no second query.
    const isExact = found.some((user) => user.username === username);
    return namedAmong(isExact ? found : await this.withClaimants(this.database, [username], found), username);
  }

  /** Returns the names that cannot be registered, because a user has one like them. */
  async taken(usernames: readonly string[], db: Sql = this.database): Promise<string[]> {
    // This ignores case even if that takes a table scan, which is too slow for a login but not for a registration.
    const found = await this.findBySpelling(
      db,
      usernames,
      this.tables.foldsNames || !!this.tables.missingNameIndex,
    );
    const users = await this.withClaimants(db, usernames, found);
    const inUse = new Set(users.map((user) => lookalikeKey(user.username)));
    return usernames.filter((username) => inUse.has(lookalikeKey(username)));
  }

  /** Returns `{bcrypt}` if Spring's `DelegatingPasswordEncoder` wrote the passwords, because it reads no hash without a prefix. */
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

  async rowsNamed(db: Sql, names: readonly string[], folds: boolean): Promise<UserRow[]> {
    const { dialect } = db;
    const column = this.tables.sql('u.{user.username}');
    // A column with its own collation may fold case differently from the given name. So it is also compared exactly, unless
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

  claimants(db: Sql, claims: readonly UsernameRow[]): Promise<Map<string, User>> {
    return this.findMany(
      claims.map((claim) => claim.user_id),
      db,
    );
  }

  /** Like `findByName`, but refuses a name that nobody has. */
  async named(username: string): Promise<User> {
    const user = await this.findByName(username);
    if (!user) throw notFound('user', username);
    return user;
  }

  private async findBySpelling(db: Sql, usernames: readonly string[], folds: boolean): Promise<User[]> {
    const spellings = new Set(
      usernames.flatMap((name) => [name, name.normalize('NFC'), signInForm(name), name.toUpperCase()]),
    );
    const rows = await amongFitting([...spellings], (some) => this.rowsNamed(db, some, folds));
    return [...(await usersWithSubjects(db, rows, this.tables)).values()];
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
}
