import { Injectable } from '@nestjs/common';
import type { Change } from '../../core/changes/change-log.js';
import { Database } from '../../core/database/database.js';
import { generationId, lockGeneration } from '../../core/grounds/generations.js';
import { textOf } from '../../core/sql/catalog.js';
import { noRowsIfUnfit } from '../../core/sql/database-error.js';
import { mapPage, type Page, type PageRequest, selectPage } from '../../core/sql/paging.js';
import { exactly, insertRows, selectIn, type Sql } from '../../core/sql/sql.js';
import type { GroupTables, Member } from '../users/group-tables.js';
import { UserTables } from '../users/user-tables.js';

export interface Group {
  readonly id: string;
  readonly name: string;
  readonly roles: readonly string[];
}

interface NamedRow {
  readonly id: unknown;
  readonly name: unknown;
}

const SELECT_GROUPS = 'SELECT id, group_name AS name FROM {groups}';

/** Written by hand, since the tables may be Spring's. */
@Injectable()
export class GroupStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserTables,
  ) {}

  get areSprings(): boolean {
    return this.tables.areSprings;
  }

  /** Groups change seldom, and Spring's tables have no unique keys, so all changes take turns. */
  lock(change: Change): Promise<void> {
    return lockGeneration(change, generationId('groups', ''));
  }

  async find(name: string, db: Sql = this.database): Promise<Group | undefined> {
    const sql = `${this.tables.sql(SELECT_GROUPS)} WHERE ${exactly(db, 'group_name')} ORDER BY 1 LIMIT 1`;
    return (await this.withRoles(db, await db.select<NamedRow>(sql, [name, name]).catch(noRowsIfUnfit)))[0];
  }

  async list(request: PageRequest): Promise<Page<Group>> {
    const listing = { select: this.tables.sql(SELECT_GROUPS), filters: [], key: 'group_name', keyOf: nameOf };
    const { items, next } = await selectPage<NamedRow>(this.database, listing, request);
    return { items: await this.withRoles(this.database, items), next };
  }

  /** Their names. */
  async members({ id }: Group, request: PageRequest): Promise<Page<string>> {
    const select = this.tables.sql('SELECT username AS name FROM {members}');
    const listing = { select, filters: [['group_id = ?', id] as const], key: 'username', keyOf: nameOf };
    return mapPage(await selectPage<NamedRow>(this.database, listing, request), nameOf);
  }

  async memberIds(db: Sql, { id }: Pick<Group, 'id'>, limit: number): Promise<string[]> {
    const { tables, users } = this;
    const source = tables.areSprings
      ? `${users.sql('u.{user.id} AS id FROM {user} u')} JOIN ${tables.sql('{members}')} m ON m.username = ${users.sql('u.{user.username}')}`
      : tables.sql('user_id AS id FROM {members} m');
    const rows = await db.select<{ id: unknown }>(`SELECT ${source} WHERE m.group_id = ? LIMIT ${limit}`, [
      id,
    ]);
    return rows.map((row) => users.userId.idFrom(row.id));
  }

  /** Of the members of each group that gives the role. */
  async holderIds(db: Sql, role: string, limit: number): Promise<string[]> {
    const sql = this.tables.sql('SELECT group_id AS id FROM {authorities} WHERE authority = ?');
    const ids: string[] = [];
    for (const { id } of await db.select<{ id: unknown }>(sql, [role]))
      ids.push(...(await this.memberIds(db, { id: String(id) }, limit)));
    return ids;
  }

  async namesOf(user: Member, db: Sql = this.database): Promise<string[]> {
    return [...(await this.tables.of(db, user)).keys()];
  }

  /** The groups of many users at once, by their exact names. */
  async namesOfEach(users: readonly Member[]): Promise<string[][]> {
    const { tables } = this;
    const sql = `SELECT m.username, g.group_name AS name FROM {members} m JOIN {groups} g ON g.id = m.group_id
      WHERE m.${tables.areSprings ? 'username' : 'user_id'} IN (?) ORDER BY 2`;
    const keys = users.map(({ id, username }) => (tables.areSprings ? username : id));
    const names = new Map(users.map(({ username }) => [username, [] as string[]]));
    for (const row of await selectIn<NamedRow & { username: unknown }>(this.database, tables.sql(sql), keys))
      names.get(textOf(row.username))?.push(nameOf(row));
    return users.map(({ username }) => names.get(username) ?? []);
  }

  async haveMembers(): Promise<boolean> {
    return (await this.database.select(this.tables.sql('SELECT 1 FROM {members} LIMIT 1'))).length > 0;
  }

  async add(change: Change, name: string): Promise<void> {
    await this.insert(change, 0, [{ group_name: name }]);
    // An id may have been another group's, whose rows someone left behind.
    const group = await this.find(name, change);
    if (group) await this.empty(change, group);
  }

  async rename(change: Change, { id }: Group, name: string): Promise<void> {
    await change.execute(this.tables.sql('UPDATE {groups} SET group_name = ? WHERE id = ?'), [name, id]);
  }

  async delete(change: Change, group: Group): Promise<void> {
    await this.empty(change, group);
    await change.execute(this.tables.sql('DELETE FROM {groups} WHERE id = ?'), [group.id]);
  }

  addRole(change: Change, { id }: Group, role: string): Promise<void> {
    return this.insert(change, 2, [{ group_id: id, authority: role }]);
  }

  async removeRole(change: Change, { id }: Group, role: string): Promise<void> {
    const sql = `${this.tables.sql('DELETE FROM {authorities}')} WHERE group_id = ? AND ${exactly(change, 'authority')}`;
    await change.execute(sql, [id, role, role]);
  }

  /** For users who are not members yet. */
  addMembers(change: Change, { id }: Group, users: readonly Member[]): Promise<void> {
    return this.insert(
      change,
      1,
      users.map((user) => ({ ...this.tables.memberRow(user), group_id: id })),
    );
  }

  /** Also what is left of a member who was renamed or deleted in SQL. False when there was nothing. */
  async removeMember(change: Change, { id }: Group, username: string, userId?: string): Promise<boolean> {
    const hasId = userId !== undefined && !this.tables.areSprings;
    const sql = `DELETE FROM {members} WHERE group_id = ? AND (username = ?${hasId ? ' OR user_id = ?' : ''})`;
    return (
      (await change.execute(this.tables.sql(sql), [id, username, ...(hasId ? [userId] : [])])).affected > 0
    );
  }

  private get tables(): GroupTables {
    if (!this.users.groups) throw new Error('The tables of the groups are missing');
    return this.users.groups;
  }

  private async empty(change: Change, { id }: Group): Promise<void> {
    for (const table of ['{members}', '{authorities}'])
      await change.execute(this.tables.sql(`DELETE FROM ${table} WHERE group_id = ?`), [id]);
  }

  /** Spring's own schema counts ids, but one that was made by hand may not. */
  private async insert(change: Change, tableIndex: number, rows: readonly object[]): Promise<void> {
    const { tables } = this;
    const table = tables.sql(['{groups}', '{members}', '{authorities}'][tableIndex] ?? '');
    const columns = tables.areSprings ? await change.catalog.columnsOf(tables.names[tableIndex] ?? '') : [];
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
    const roles = await selectIn<NamedRow>(
      db,
      sql,
      groups.map(({ id }) => String(id)),
    );
    return groups.map((group) => ({
      id: String(group.id),
      name: nameOf(group),
      roles: [...new Set(roles.filter(({ id }) => String(id) === String(group.id)).map(nameOf))],
    }));
  }
}

function nameOf({ name }: NamedRow): string {
  return textOf(name);
}
