import { Injectable } from '@nestjs/common';
import { UserTables } from '../../identity/users/user-tables.js';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { noRowsIfUnfit } from '../../infra/database/sql/database-error.js';
import { mapPage, type Page, type PageRequest, selectPage } from '../../infra/database/sql/paging.js';
import { exactly, executeIn, insertRows, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { conflict } from '../../infra/http/refusals.js';
import { lockSecurityVersion, securityVersionId } from '../../infra/preconditions/security-versions.js';
import { GroupTables, type Member } from './group-tables.js';

export interface Group {
  readonly id: string;
  readonly name: string;
  readonly roles: readonly string[];
}

interface NamedRow {
  readonly id: unknown;
  readonly name: unknown;
}

/** Its SQL is written by hand, because the tables may be Spring's. */
@Injectable()
export class GroupStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserTables,
  ) {}

  /** One lock serializes all changes, because groups seldom change and Spring's tables have no unique keys. */
  lock(change: Change): Promise<void> {
    return lockSecurityVersion(change, securityVersionId('groups', ''));
  }

  async find(name: string, db: Sql = this.database): Promise<Group | undefined> {
    return (await this.findMany([name], db)).get(name);
  }

  /** Matches names exactly. If two groups share a name, the older one is returned. */
  async findMany(names: readonly string[], db: Sql = this.database): Promise<Map<string, Group>> {
    const sql = `SELECT id, ${db.dialect.asText('group_name')} AS name FROM {groups} WHERE group_name IN (?) ORDER BY 1 DESC`;
    const wanted = new Set(names);
    const rows = await selectIn<NamedRow>(db, this.tables.sql(sql), [...wanted]).catch(noRowsIfUnfit);
    const groups = await this.withRoles(
      db,
      rows.filter((row) => wanted.has(nameOf(row))),
    );
    return new Map(groups.map((group) => [group.name, group]));
  }

  async list(request: PageRequest): Promise<Page<Group>> {
    const select = this.tables.sql('SELECT id, group_name AS name FROM {groups}');
    const listing = { select, filters: [], key: 'group_name', keyOf: nameOf };
    const { items, next } = await selectPage<NamedRow>(this.database, listing, request);
    return { items: await this.withRoles(this.database, items), next };
  }

  /** Lists the members' usernames. */
  async members({ id }: Group, request: PageRequest): Promise<Page<string>> {
    const select = this.tables.sql('SELECT username AS name FROM {members}');
    const listing = { select, filters: [['group_id = ?', id] as const], key: 'username', keyOf: nameOf };
    return mapPage(await selectPage<NamedRow>(this.database, listing, request), nameOf);
  }

  memberIds(db: Sql, { id }: Group, limit?: number): Promise<string[]> {
    return this.tables.memberIds(db, id, limit);
  }

  async namesOf(user: Member, db: Sql = this.database): Promise<string[]> {
    return [...(await this.tables.of(db, user)).keys()];
  }

  /** Maps each user id to that user's groups, and each group to the roles that it gives. */
  async ofEach(userIds: readonly string[]): Promise<Map<string, Map<string, Set<string>>>> {
    const { users } = this;
    const sql = `SELECT ${users.sql('u.{user.id}')} AS id, g.group_name AS name, ga.authority AS authority FROM ${users.joined}
      WHERE ${users.sql('u.{user.id}')} IN (?) AND g.id IS NOT NULL ORDER BY 2, 3`;
    const found = new Map(userIds.map((id) => [id, new Map<string, Set<string>>()]));
    for (const row of await selectIn<NamedRow & { authority: unknown }>(
      this.database,
      sql,
      userIds.map(users.userId.toValue),
    )) {
      const groups = found.get(users.userId.idFrom(row.id));
      const roles = groups?.get(nameOf(row)) ?? new Set();
      groups?.set(nameOf(row), row.authority === null ? roles : roles.add(textOf(row.authority)));
    }
    return found;
  }

  async haveMembers(): Promise<boolean> {
    return (await this.database.select(this.tables.sql('SELECT 1 FROM {members} LIMIT 1'))).length > 0;
  }

  /** The caller has checked that the names are free. */
  async add(change: Change, groups: readonly Omit<Group, 'id'>[]): Promise<Group[]> {
    await this.insert(
      change,
      0,
      groups.map(({ name }) => ({ group_name: name })),
    );
    const stored = await this.findMany(
      groups.map(({ name }) => name),
      change,
    );
    const added = groups.map((group) => {
      const id = stored.get(group.name)?.id;
      if (id === undefined)
        throw conflict(`The database does not keep the group ${group.name} as it is given`);
      return { ...group, id };
    });
    // The id may be reused from a group that was deleted in SQL without its members and roles.
    await this.empty(change, added);
    await this.addRoles(change, added);
    return added;
  }

  async rename(change: Change, { id }: Group, name: string): Promise<void> {
    await change.execute(this.tables.sql('UPDATE {groups} SET group_name = ? WHERE id = ?'), [name, id]);
  }

  async delete(change: Change, group: Group): Promise<void> {
    await this.empty(change, [group]);
    await change.execute(this.tables.sql('DELETE FROM {groups} WHERE id = ?'), [group.id]);
  }

  /** The caller has checked that the groups do not give these roles yet. */
  addRoles(change: Change, groups: readonly Omit<Group, 'name'>[]): Promise<void> {
    return this.insert(
      change,
      2,
      groups.flatMap(({ id, roles }) => roles.map((authority) => ({ group_id: id, authority }))),
    );
  }

  async removeRole(change: Change, { id }: Group, role: string): Promise<void> {
    const sql = `${this.tables.sql('DELETE FROM {authorities}')} WHERE group_id = ? AND ${exactly(change, 'authority')}`;
    await change.execute(sql, [id, role, role]);
  }

  /** The caller has checked that the users are not members yet. */
  addMembers(change: Change, members: readonly { group: Group; user: Member }[]): Promise<void> {
    return this.insert(
      change,
      1,
      members.map(({ group, user }) => ({ ...this.tables.memberRow(user), group_id: group.id })),
    );
  }

  /** Also removes the row of a member who was renamed or deleted in SQL. Returns false when there was no row. */
  async removeMember(change: Change, { id }: Group, username: string, userId?: string): Promise<boolean> {
    // Two statements, since one with OR would read the whole group.
    const remove = async (column: string, value: string): Promise<number> => {
      const sql = this.tables.sql(`DELETE FROM {members} WHERE group_id = ? AND ${column} = ?`);
      return (await change.execute(sql, [id, value])).affected;
    };
    const byId = userId === undefined || this.tables.areSprings ? 0 : await remove('user_id', userId);
    return byId + (await remove('username', username)) > 0;
  }

  private get tables(): GroupTables {
    const tables = GroupTables.of(this.users);
    if (!tables) throw new Error('The tables of the groups are missing');
    return tables;
  }

  private async empty(change: Change, groups: readonly Group[]): Promise<void> {
    for (const table of ['{members}', '{authorities}'])
      await executeIn(
        change,
        this.tables.sql(`DELETE FROM ${table} WHERE group_id IN (?)`),
        groups.map(({ id }) => id),
      );
  }

  /** Spring's own schema generates ids, but one that was made by hand may not. */
  private async insert(change: Change, tableIndex: number, rows: readonly object[]): Promise<void> {
    if (rows.length === 0) return;
    const { tables } = this;
    const table = tables.sql(['{groups}', '{members}', '{authorities}'][tableIndex] ?? '');
    const columns = tables.areSprings
      ? await change.catalog.columnsOf(tables.tableNames[tableIndex] ?? '')
      : [];
    const counted = columns.find(({ name }) => name === 'id');
    if (!counted?.isRequired) {
      if (counted) await change.catalog.catchUpCounter(counted);
      return insertRows(change, table, rows);
    }
    const [top] = await change.select<{ id: unknown }>(`SELECT MAX(id) AS id FROM ${table}`);
    return insertRows(
      change,
      table,
      rows.map((row, index) => ({ id: Number(top?.id ?? 0) + index + 1, ...row })),
    );
  }

  private async withRoles(db: Sql, groups: readonly NamedRow[]): Promise<Group[]> {
    const sql = this.tables.sql(
      'SELECT group_id AS id, authority AS name FROM {authorities} WHERE group_id IN (?) ORDER BY 2',
    );
    const roles = new Map(groups.map(({ id }) => [String(id), new Set<string>()]));
    for (const row of await selectIn<NamedRow>(db, sql, [...roles.keys()]))
      roles.get(String(row.id))?.add(nameOf(row));
    return groups.map((group) => ({
      id: String(group.id),
      name: nameOf(group),
      roles: [...(roles.get(String(group.id)) ?? [])],
    }));
  }
}

function nameOf({ name }: NamedRow): string {
  return textOf(name);
}
