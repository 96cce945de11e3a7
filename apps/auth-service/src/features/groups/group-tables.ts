import type { RoleSource } from '../../identity/users/role-source.js';
import type { UserTables } from '../../identity/users/user-tables.js';
import type { User } from '../../identity/users/user.js';
import { type Column, textOf } from '../../infra/database/sql/catalog.js';
import type { Dialect } from '../../infra/database/sql/dialect.js';
import { executeIn, quoted, type Sql, type SqlValue } from '../../infra/database/sql/sql.js';
import { conflict } from '../../infra/http/refusals.js';
import type { GroupSettings } from './groups.settings.js';

const COLUMNS = [
  ['id', 'group_name'],
  ['username', 'group_id'],
  ['group_id', 'authority'],
];
const SPRINGS = ['groups', 'group_members', 'group_authorities'];
const OURS = ['uaa_group', 'uaa_group_member', 'uaa_group_authority'];

export type Member = Pick<User, 'id' | 'username'>;

/** The tables of groups, either those of Spring's `JdbcUserDetailsManager` or ours. Members inherit a group's roles. */
export class GroupTables implements RoleSource {
  readonly roleColumn = 'ga.authority';

  async memberIds(db: Sql, groupId: string, limit?: number): Promise<string[]> {
    const { users } = this;
    const source = this.areSprings
      ? `${users.sql('u.{user.id} AS id FROM {user} u')} JOIN ${this.sql('{members}')} m ON m.username = ${users.sql('u.{user.username}')}`
      : this.sql('user_id AS id FROM {members} m');
    const sql = `SELECT ${source} WHERE m.group_id = ?${limit === undefined ? '' : ` LIMIT ${limit}`}`;
    const rows = await db.select<{ id: unknown }>(sql, [groupId]);
    return rows.map((row) => users.userId.idFrom(row.id));
  }

  async userIdsWithRole(db: Sql, role: string, limit: number): Promise<string[]> {
    const sql = this.sql('SELECT group_id AS id FROM {authorities} WHERE authority = ?');
    const ids: string[] = [];
    for (const { id } of await db.select<{ id: unknown }>(sql, [role]))
      ids.push(...(await this.memberIds(db, String(id), limit)));
    return ids;
  }

  async assertNotInherited(db: Sql, user: Member, role: string): Promise<void> {
    const groups = [...(await this.of(db, user))].flatMap(([name, roles]) =>
      roles.includes(role) ? name : [],
    );
    if (groups.length > 0)
      throw conflict(
        `The user has this role through the group ${groups.join(', ')}; take them out of it first`,
      );
  }

  private constructor(
    private readonly users: UserTables,
    readonly tableNames: readonly string[],
    /** The first column of `COLUMNS` in each table. */
    private readonly keys: readonly Column[],
    private readonly dialect: Dialect,
  ) {}

  /** Returns undefined before our tables are made, which the doctor may meet. */
  static async find(
    db: Sql,
    users: UserTables,
    { userGroups }: GroupSettings,
  ): Promise<GroupTables | undefined> {
    const mayBeSprings = userGroups ?? users.isJdbcUserDetails;
    for (const names of mayBeSprings ? [SPRINGS, OURS] : [OURS]) {
      const keys: Column[] = [];
      for (const [index, table] of names.entries()) {
        const columns = await db.catalog.columnsOf(table);
        const [first, second] = (COLUMNS[index] ?? []).map((name) =>
          columns.find((column) => column.name === name),
        );
        if (!first || !second) break;
        keys.push(first);
      }
      if (keys.length === names.length) return new GroupTables(users, names, keys, db.dialect);
    }
    return undefined;
  }

  static of(users: UserTables): GroupTables | undefined {
    return users.roleSources.find((source) => source instanceof GroupTables);
  }

  get areSprings(): boolean {
    return this.tableNames === SPRINGS;
  }

  /** The column `username` of the table of members. */
  get memberName(): Column | undefined {
    return this.keys[1];
  }

  get logNote(): string {
    return `${this.areSprings ? 'with' : 'without'} groups`;
  }

  /** Gives each user a row `ga` for each authority of their groups, which are `g`. */
  get joins(): string {
    const [id, username] = ['u.{user.id}', 'u.{user.username}'];
    const isMember = this.areSprings
      ? `gm.username = ${username}`
      : `gm.user_id = ${this.users.userId.textOf(id)} AND gm.username = ${this.dialect.asText(username)}`;
    return `${this.sql('LEFT JOIN {members} gm')} ON ${isMember} ${this.authoritiesOfMember}`;
  }

  /** Replaces `{groups}`, `{members}` and `{authorities}` with the tables' names. */
  sql(template: string): string {
    const places = ['{groups}', '{members}', '{authorities}'];
    return template.replace(/\{\w+\}/g, (place) =>
      quoted(this.keys[places.indexOf(place)]?.exactTable ?? ''),
    );
  }

  /** The columns of a membership that identify the user. */
  memberRow({ id, username }: Member): Record<string, SqlValue> {
    return this.areSprings ? { username } : { user_id: id, username };
  }

  /** A SQL condition on a membership, whose placeholders take the values of `memberRow`. */
  get isMember(): string {
    return this.areSprings ? 'username = ?' : 'user_id = ? AND username = ?';
  }

  /** The user's groups, each with the authorities that it gives. */
  async of(db: Sql, user: Member): Promise<Map<string, string[]>> {
    const rows = await db.select<{ name: unknown; authority: unknown }>(
      `SELECT g.group_name AS name, ga.authority AS authority FROM ${this.sql('{members}')} gm ${this.authoritiesOfMember}
       WHERE ${this.isMember} AND g.id IS NOT NULL ORDER BY 1`,
      Object.values(this.memberRow(user)),
    );
    const groups = new Map(rows.map(({ name }) => [textOf(name), [] as string[]]));
    for (const { name, authority } of rows)
      if (authority !== null) groups.get(textOf(name))?.push(textOf(authority));
    return groups;
  }

  /** No foreign key deletes memberships, so without this a later user of the same name would inherit them. */
  async removeUsers(transaction: Sql, users: readonly Member[]): Promise<void> {
    await executeIn(
      transaction,
      this.sql(`DELETE FROM {members} WHERE ${this.areSprings ? 'username' : 'user_id'} IN (?)`),
      users.map(({ id, username }) => (this.areSprings ? username : id)),
    );
  }

  private get authoritiesOfMember(): string {
    return this.sql(
      'LEFT JOIN {groups} g ON g.id = gm.group_id LEFT JOIN {authorities} ga ON ga.group_id = g.id',
    );
  }
}
