import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { noRowsIfUnfit } from '../../core/sql/database-error.js';
import type { User } from '../users/user.js';
import { likeText } from '../users/user-listing.store.js';
import { UserTables } from '../users/user-tables.js';
import { UserStore } from '../users/user.store.js';
import { ProfileColumns } from './profile-columns.js';

const MAX_WORDS = 5;
const PROFILE_TEXT = "LOWER(CONCAT_WS(' ', username, email, name, given_name, family_name))";

/** Finds text anywhere in a name or address. It reads the tables themselves, since an index of ours would miss rows written in SQL. */
@Injectable()
export class UserTextSearch {
  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
    private readonly columns: ProfileColumns,
    private readonly users: UserStore,
  ) {}

  /** Those who have every word. They are in no order, so the database can stop at the limit. */
  async find(text: string, limit: number): Promise<User[]> {
    const { database, tables } = this;
    const words = text.trim().split(/\s+/);
    if (words.length > MAX_WORDS) throw invalidRequest(`Search for at most ${MAX_WORDS} words`);
    const patterns = words.map((word) => `%${likeText(word)}%`);
    const select = (source: string, tests: readonly string[]): Promise<{ id: unknown }[]> => {
      const hasWord = `(${tests.map((test) => `${test} ESCAPE '!'`).join(' OR ')})`;
      const sql = `SELECT ${source} WHERE ${patterns.map(() => hasWord).join(' AND ')} LIMIT ${limit}`;
      return database
        .select<{ id: unknown }>(
          sql,
          patterns.flatMap((pattern) => tests.map(() => pattern)),
        )
        .catch(noRowsIfUnfit);
    };
    const { dialect } = database;
    const [inUsers, inProfiles] = await Promise.all([
      select(
        tables.sql('{user.id} AS id FROM {user}'),
        [tables.sql('{user.username}'), ...this.columns.ofNames].map(
          (column) => `${dialect.anyCase(column)} LIKE ${dialect.anyCase('?')}`,
        ),
      ),
      select('user_id AS id FROM uaa_profile', [`${PROFILE_TEXT} LIKE LOWER(?)`]),
    ]);
    const ids = new Set([
      ...inUsers.map(({ id }) => tables.userId.idFrom(id)),
      ...inProfiles.map(({ id }) => String(id)),
    ]);
    return [...(await this.users.findMany([...ids])).values()];
  }
}
