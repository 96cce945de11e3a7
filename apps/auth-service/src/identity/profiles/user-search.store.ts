import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { failedWith, noRowsIfUnfit } from '../../infra/database/sql/database-error.js';
import { mapPage, type Page, pageFrom, type PageRequest } from '../../infra/database/sql/paging.js';
import type { Statement } from '../../infra/database/sql/sql.js';
import { likeText } from '../users/user-listing.store.js';
import { UserTables } from '../users/user-tables.js';
import { ProfileColumns } from './profile-columns.js';

/** A search is promised to take at most two seconds, and reading the users who were found needs the rest. */
const SEARCH_MS = 1700;
/** The address is tested separately, because its column has another collation. */
const NAMES = "CONCAT_WS(' ', p.username, p.name, p.given_name, p.family_name)";
const NARROW_IT =
  'Search by the start of a username or an address instead: ?search= or ?email= in the API, and user list PREFIX or --email in the command';
const INDEX_IT = 'Type more of it, or give that column of the user table an index that ignores case';

export class SearchTooSlow extends OAuthError {
  constructor(advice: string) {
    super(
      422,
      'search_too_slow',
      `The search took too long and was stopped, so there may be matches. ${advice}`,
    );
  }
}

/** The time by which all statements of one search must have ended. */
export function searchDeadline(): number {
  return performance.now() + SEARCH_MS;
}

interface Found {
  readonly id: unknown;
  readonly name?: unknown;
}

/** Finds the ids of users. The database stops a search that passes its deadline. */
@Injectable()
export class UserSearchStore {
  private readonly fromUsers: string;

  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
    private readonly columns: ProfileColumns,
  ) {
    this.fromUsers = tables.sql('u.{user.id} AS id FROM {user} u');
  }

  async byUsername(start: string, { after, limit }: PageRequest, deadline: number): Promise<Page<string>> {
    const column = this.tables.sql('u.{user.username}');
    const order = this.database.dialect.anyCaseOrder?.(column) ?? {
      by: column,
      after: (value: string): Statement => ({ sql: `${column} > ?`, values: [value] }),
    };
    const where = joined('AND', [
      this.startsWith(column, start),
      ...(after === undefined ? [] : [order.after(after)]),
    ]);
    const sql = `SELECT ${column} AS name, ${this.fromUsers} WHERE ${where.sql} ORDER BY ${order.by} LIMIT ${limit + 1}`;
    const rows = await this.select({ ...where, sql }, deadline, INDEX_IT);
    return mapPage(
      pageFrom(rows, limit, ({ name }) => textOf(name)),
      ({ id }) => this.tables.userId.idFrom(id),
    );
  }

  async byEmail(start: string, limit: number, deadline: number): Promise<string[]> {
    const adopted = this.columns.ofEmail;
    const [source, column] = adopted
      ? [this.fromUsers, `u.${adopted}`]
      : ['user_id AS id FROM uaa_profile', 'email'];
    const { sql, values } = this.startsWith(column, start);
    const by = this.database.dialect.anyCaseOrder?.(column).by;
    const query = `SELECT ${source} WHERE ${sql} ${by ? `ORDER BY ${by}` : ''} LIMIT ${limit}`;
    return (await this.select({ sql: query, values }, deadline, INDEX_IT)).map(({ id }) =>
      this.tables.userId.idFrom(id),
    );
  }

  /**
   * Finds users who have every word in their username, name or address. No index finds the middle of a text, so each
   * table is scanned separately and unsorted, which is quicker than a join and can stop at the limit.
   */
  async byParts(words: readonly string[], limit: number, deadline: number): Promise<string[]> {
    const { userId } = this.tables;
    const scan = async (source: string, tests: readonly string[]): Promise<string[]> => {
      const has = (word: string): Statement =>
        joined(
          'OR',
          tests.map((sql) => ({ sql, values: [`%${likeText(word)}%`] })),
        );
      const { sql, values } = joined('AND', words.map(has));
      const rows = await this.select(
        { sql: `SELECT ${source} WHERE ${sql} LIMIT ${limit}`, values },
        deadline,
        NARROW_IT,
      );
      return rows.map(({ id }) => userId.idFrom(id));
    };
    const userHas = [this.tables.sql('{user.username}'), ...this.columns.ofNames].map((column) =>
      this.like(`u.${column}`),
    );
    const names = `${NAMES} ${this.database.dialect.localeCollation ?? ''}`;
    const profileHas = [`LOWER(${names}) LIKE LOWER(?) ESCAPE '!'`, this.like('p.email')];
    // A profile repeats the username but not the mapped columns, so the words may be spread over both tables.
    if (words.length > 1 && userHas.length > 1) {
      const profiles = `LEFT JOIN uaa_profile p ON p.user_id = ${userId.textOf(this.tables.sql('u.{user.id}'))}`;
      return scan(`${this.fromUsers} ${profiles}`, [...userHas, ...profileHas]);
    }
    const inProfiles = await scan('p.user_id AS id FROM uaa_profile p', profileHas);
    return inProfiles.length < limit ? [...inProfiles, ...(await scan(this.fromUsers, userHas))] : inProfiles;
  }

  private select(query: Statement, deadline: number, advice: string): Promise<Found[]> {
    const limitMs = Math.max(1, Math.round(deadline - performance.now()));
    return this.database.selectWithin<Found>(limitMs, query).catch((error: unknown) => {
      if (failedWith(error, 'too-slow')) throw new SearchTooSlow(advice);
      return noRowsIfUnfit(error);
    });
  }

  private startsWith(column: string, start: string): Statement {
    return { sql: this.like(column), values: [`${likeText(start)}%`] };
  }

  private like(column: string): string {
    const { dialect } = this.database;
    return `${dialect.anyCase(column)} LIKE ${dialect.anyCase('?')} ESCAPE '!'`;
  }
}

function joined(operator: 'AND' | 'OR', conditions: readonly Statement[]): Statement {
  return {
    sql: `(${conditions.map(({ sql }) => sql).join(` ${operator} `)})`,
    values: conditions.flatMap(({ values }) => values),
  };
}
