import type { User } from '../../identity/users/user.js';
import { type Column, textOf } from '../../infra/database/sql/catalog.js';
import { executeIn, quoted, type Sql, type SqlValue } from '../../infra/database/sql/sql.js';

const COLUMNS = [
  ['id', 'group_name'],
  ['username', 'group_id'],
  ['group_id', 'authority'],
];
const SPRINGS = ['groups', 'group_members', 'group_authorities'];
const OURS = ['uaa_group', 'uaa_group_member', 'uaa_group_authority'];

export type Member = Pick<User, 'id' | 'username'>;

/** Groups, whose members have their authorities: in the tables of Spring's `JdbcUserDetailsManager`, or in ours. */
export class GroupTables {
  private constructor(
    readonly names: readonly string[],
    /** The first column of `COLUMNS` in each table. */
    readonly keys: readonly Column[],
  ) {}

  /** Nothing before our tables are made, as when the doctor looks. */
  static async read(db: Sql, mayBeSprings: boolean): Promise<GroupTables | undefined> {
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
      if (keys.length === names.length) return new GroupTables(names, keys);
    }
    return undefined;
  }

  get areSprings(): boolean {
    return this.names === SPRINGS;
  }

  /** Replaces `{groups}`, `{members}` and `{authorities}` with the tables' names. */
  sql(template: string): string {
    const places = ['{groups}', '{members}', '{authorities}'];
    return template.replace(/\{\w+\}/g, (place) =>
      quoted(this.keys[places.indexOf(place)]?.exactTable ?? ''),
    );
  }

  /** Gives each user a row `ga` for each authority of their groups. The two texts compare with our own tables. */
  joinedTo(user: { username: string; usernameText: string; idText: string }): string {
    const isMember = this.areSprings
      ? `gm.username = ${user.username}`
      : `gm.user_id = ${user.idText} AND gm.username = ${user.usernameText}`;
    return `${this.sql('LEFT JOIN {members} gm')} ON ${isMember} ${this.authoritiesOfMember}`;
  }

  /** The columns of a membership that say who it is. */
  memberRow({ id, username }: Member): Record<string, SqlValue> {
    return this.areSprings ? { username } : { user_id: id, username };
  }

  /** A condition on a membership, with the values of `memberRow`. */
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

  /** No foreign key does this, so a later user of the name would be a member. */
  async removeFromAll(transaction: Sql, users: readonly Member[]): Promise<void> {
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
