import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { textOf } from '../../core/sql/catalog.js';
import { noRowsIfUnfit } from '../../core/sql/database-error.js';
import { type Page, mapPage, selectPage } from '../../core/sql/paging.js';
import { placeholders, type Statement } from '../../core/sql/sql.js';
import { ProfileColumns } from '../profiles/profile-columns.js';
import { likeText } from '../users/user-listing.store.js';
import { UserTables } from '../users/user-tables.js';

const PROFILE_TEXT = "CONCAT_WS(' ', p.username, p.email, p.name, p.given_name, p.family_name)";
const PROFILE_TEST = `LOWER(${PROFILE_TEXT}) LIKE LOWER(?)`;

/** The users between two ids, in the database's order. An end that is absent is open. */
export interface IdRange {
  readonly after?: string | undefined;
  readonly upTo?: string | undefined;
}

/** Reads the usernames, names and addresses in which a search looks. Each finder gives the ids of those who have every word. */
@Injectable()
export class UserTextStore {
  private readonly id: string;
  private readonly users: string;
  private readonly usersWithProfiles: string;
  private readonly columns: readonly string[];

  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
    { ofNames }: ProfileColumns,
  ) {
    this.id = tables.sql('u.{user.id}');
    this.users = tables.sql('{user} u');
    this.usersWithProfiles = `${this.users} LEFT JOIN uaa_profile p ON p.user_id = ${tables.userId.textOf(this.id)}`;
    this.columns = [tables.sql('{user.username}'), ...ofNames].map((column) => `u.${column}`);
  }

  async hasMoreThan(count: number): Promise<boolean> {
    return (await this.database.select(`SELECT 1 FROM ${this.users} LIMIT 1 OFFSET ${count}`)).length > 0;
  }

  async textsAfter(after: string | undefined, limit: number): Promise<Page<{ id: string; text: string }>> {
    const { userId } = this.tables;
    const names = this.columns.map((column, index) => `${column} AS c${index}`).join(', ');
    const listing = {
      select: `SELECT ${this.id} AS id, ${names}, ${PROFILE_TEXT} AS profile FROM ${this.usersWithProfiles}`,
      filters: [],
      key: this.id,
      keyOf: ({ id }: Record<string, unknown>) => userId.idFrom(id),
    };
    const page = await selectPage(this.database, listing, { after: after && userId.toValue(after), limit });
    return mapPage(page, ({ id, ...texts }) => ({
      id: userId.idFrom(id),
      text: Object.values(texts)
        .map((text) => textOf(text ?? ''))
        .join(' '),
    }));
  }

  /** Reads each table by itself and in no order, which is quicker than a join and can stop at the limit. */
  async findAnywhere(words: readonly string[], limit: number): Promise<string[]> {
    const scan = async (source: string, { sql, values }: Statement): Promise<unknown[]> => {
      const ids: unknown[] = [];
      const query = `SELECT ${source} WHERE ${sql} LIMIT ${limit}`;
      for await (const { id } of this.database.stream<{ id: unknown }>(query, values)) ids.push(id);
      return ids;
    };
    const ofUsers = async (source: string, condition: Statement): Promise<string[]> =>
      (await scan(`${this.id} AS id FROM ${source}`, condition).catch(noRowsIfUnfit)).map((id) =>
        this.tables.userId.idFrom(id),
      );
    // A profile repeats the username, but not a mapped column, so one word may be in each table.
    if (words.length > 1 && this.columns.length > 1)
      return ofUsers(this.usersWithProfiles, this.inEitherRow(words));
    const [inUsers, inProfiles] = await Promise.all([
      ofUsers(this.users, hasEach(words, this.userRowTests)),
      scan('p.user_id AS id FROM uaa_profile p', hasEach(words, [PROFILE_TEST])).catch(noRowsIfUnfit),
    ]);
    return [...inUsers, ...inProfiles.map(String)];
  }

  findIn(ranges: readonly IdRange[], words: readonly string[], limit: number): Promise<string[]> {
    const bound = (operator: string, id: string | undefined): Statement =>
      id === undefined
        ? { sql: '1 = 1', values: [] }
        : { sql: `${this.id} ${operator} ?`, values: [this.tables.userId.toValue(id)] };
    const each = ranges.map(({ after, upTo }) => joined('AND', [bound('>', after), bound('<=', upTo)]));
    return this.findWhere(joined('OR', each), words, limit);
  }

  findAmong(ids: readonly string[], words: readonly string[], limit: number): Promise<string[]> {
    const sql = `${this.id} IN (${placeholders(ids.length)})`;
    return this.findWhere({ sql, values: ids.map(this.tables.userId.toValue) }, words, limit);
  }

  private async findWhere(place: Statement, words: readonly string[], limit: number): Promise<string[]> {
    const { sql, values } = joined('AND', [place, this.inEitherRow(words)]);
    const query = `SELECT ${this.id} AS id FROM ${this.usersWithProfiles} WHERE ${sql} LIMIT ${limit}`;
    const rows = await this.database.select<{ id: unknown }>(query, values).catch(noRowsIfUnfit);
    return rows.map(({ id }) => this.tables.userId.idFrom(id));
  }

  private inEitherRow(words: readonly string[]): Statement {
    return hasEach(words, [...this.userRowTests, PROFILE_TEST]);
  }

  private get userRowTests(): string[] {
    const { dialect } = this.database;
    return this.columns.map((column) => `${dialect.anyCase(column)} LIKE ${dialect.anyCase('?')}`);
  }
}

function hasEach(words: readonly string[], tests: readonly string[]): Statement {
  const has = (word: string): Statement[] =>
    tests.map((test) => ({ sql: `${test} ESCAPE '!'`, values: [`%${likeText(word)}%`] }));
  return joined(
    'AND',
    words.map((word) => joined('OR', has(word))),
  );
}

function joined(operator: 'AND' | 'OR', conditions: readonly Statement[]): Statement {
  return {
    sql: `(${conditions.map(({ sql }) => sql).join(` ${operator} `)})`,
    values: conditions.flatMap(({ values }) => values),
  };
}
