import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { DatabaseError } from '../../core/sql/database-error.js';
import { databaseTime, placeholders, selectIn } from '../../core/sql/sql.js';
import { MAX_BLOB_BYTES } from '../formats/java-stream.js';
import type { SpringKind, SpringRow } from '../formats/spring-token.js';

export const SPRING_TABLES: Readonly<Record<SpringKind, string>> = {
  access: 'oauth_access_token',
  refresh: 'oauth_refresh_token',
};

/** One byte over the limit is enough to tell that a blob is too large. */
const BLOBS = ['token', 'authentication']
  .map((column) => `LEFT(${column}, ${MAX_BLOB_BYTES + 1}) AS ${column}`)
  .join(', ');
const SELECT_ROWS: Readonly<Record<SpringKind, string>> = {
  access: `SELECT token_id AS token_id, authentication_id AS authentication_id, user_name AS user_name, ${BLOBS} FROM oauth_access_token`,
  refresh: `SELECT token_id AS token_id, ${BLOBS} FROM oauth_refresh_token`,
};

export interface TableState {
  /** Changes with every write. Absent just after one, because it counts in whole seconds. */
  readonly version: string | undefined;
  readonly estimatedRows: number;
}

/** Reads Spring's token tables, and never writes to them. */
@Injectable()
export class SpringTablesStore {
  constructor(private readonly database: Database) {}

  /** These times are compared with those of revocations, which other machines write. */
  now(): Promise<number> {
    return databaseTime(this.database);
  }

  /** Nothing when there is no such table. */
  async stateOf(kind: SpringKind): Promise<TableState | undefined> {
    if (this.database.dialect !== 'mysql') return undefined;
    const [row] = await this.database.select<{
      version: string;
      isRecent: number | null;
      estimatedRows: number;
    }>(
      `SELECT CONCAT_WS('/', create_time, update_time) AS version, table_rows AS estimatedRows,
         GREATEST(create_time, COALESCE(update_time, create_time)) > NOW() - INTERVAL 2 SECOND AS isRecent
       FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?`,
      [SPRING_TABLES[kind]],
    );
    return (
      row && {
        version: row.isRecent ? undefined : row.version || undefined,
        estimatedRows: row.estimatedRows,
      }
    );
  }

  /** Access rows by their primary key. */
  async byKey(rowKey: string): Promise<SpringRow[]> {
    return this.database.select(`${SELECT_ROWS.access} WHERE authentication_id = ?`, [rowKey]);
  }

  /** The `token_id` now in each of these access rows. Nothing once Spring's table has been dropped. */
  async tokenIdsAt(rowKeys: readonly string[]): Promise<Set<string> | undefined> {
    try {
      const sql = 'SELECT token_id AS id FROM oauth_access_token WHERE authentication_id IN (?)';
      return new Set((await selectIn<{ id: string }>(this.database, sql, rowKeys)).map(({ id }) => id));
    } catch (error) {
      if (error instanceof DatabaseError && error.driverCode === 'ER_NO_SUCH_TABLE') return undefined;
      throw error;
    }
  }

  /** One pass over the table, since `token_id` has no index. It stops early when one token is all that is wanted. */
  scan(kind: SpringKind, tokenIds: readonly string[]): AsyncIterable<SpringRow> {
    const limit = tokenIds.length === 1 ? 'LIMIT 1' : '';
    return this.database.stream(
      `${SELECT_ROWS[kind]} WHERE token_id IN (${placeholders(tokenIds.length)}) ${limit}`,
      tokenIds,
    );
  }

  all(kind: SpringKind): AsyncIterable<SpringRow> {
    return this.database.stream(SELECT_ROWS[kind]);
  }
}
