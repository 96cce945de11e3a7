import { Injectable } from '@nestjs/common';
import { Database } from '../../../infra/database/database.js';
import { type TableState, textOf } from '../../../infra/database/sql/catalog.js';
import { failedWith } from '../../../infra/database/sql/database-error.js';
import { databaseTime, placeholders, selectIn } from '../../../infra/database/sql/sql.js';
import { MAX_BLOB_BYTES } from '../formats/java-stream.js';
import type { SpringKind, SpringRow } from '../formats/spring-token.js';

export const SPRING_TABLES: Readonly<Record<SpringKind, string>> = {
  access: 'oauth_access_token',
  refresh: 'oauth_refresh_token',
};

export type IdColumn = 'token_id' | 'refresh_token';

/** One byte over the limit is enough to tell that a blob is too large. */
const BLOBS = ['token', 'authentication']
  .map((column) => `SUBSTRING(${column}, 1, ${MAX_BLOB_BYTES + 1}) AS ${column}`)
  .join(', ');

/** Reads Spring's token tables, and never writes to them. */
@Injectable()
export class SpringTablesStore {
  private readonly selectRows: Readonly<Record<SpringKind, string>>;

  constructor(private readonly database: Database) {
    const texts = (...columns: string[]): string =>
      columns.map((column) => `${database.dialect.asText(column)} AS ${column}`).join(', ');
    this.selectRows = {
      access: `SELECT ${texts('token_id', 'authentication_id', 'user_name', 'refresh_token')}, ${BLOBS} FROM oauth_access_token`,
      refresh: `SELECT ${texts('token_id')}, ${BLOBS} FROM oauth_refresh_token`,
    };
  }

  /** These times are compared with those of revocations, which other machines write. */
  now(): Promise<number> {
    return databaseTime(this.database);
  }

  /** Undefined when there is no such table. */
  stateOf(kind: SpringKind): Promise<TableState | undefined> {
    return this.database.catalog.stateOf(SPRING_TABLES[kind]);
  }

  /** Access rows by their primary key. */
  async byKey(rowKey: string): Promise<SpringRow[]> {
    return this.database.select(`${this.selectRows.access} WHERE authentication_id = ?`, [rowKey]);
  }

  /** The `token_id` now in each of these access rows. Undefined once Spring's table has been dropped. */
  async tokenIdsAt(rowKeys: readonly string[]): Promise<Set<string> | undefined> {
    try {
      const sql = 'SELECT token_id AS id FROM oauth_access_token WHERE authentication_id IN (?)';
      return new Set(
        (await selectIn<{ id: unknown }>(this.database, sql, rowKeys)).map(({ id }) => textOf(id)),
      );
    } catch (error) {
      if (failedWith(error, 'no-table')) return undefined;
      throw error;
    }
  }

  /** One pass over the table, since neither column has an index. It stops early when one token is all that is wanted. */
  scan(
    kind: SpringKind,
    tokenIds: readonly string[],
    column: IdColumn = 'token_id',
  ): AsyncIterable<SpringRow> {
    const limit = tokenIds.length === 1 ? 'LIMIT 1' : '';
    return this.database.stream(
      `${this.selectRows[kind]} WHERE ${column} IN (${placeholders(tokenIds.length)}) ${limit}`,
      tokenIds,
    );
  }

  all(kind: SpringKind): AsyncIterable<SpringRow> {
    return this.database.stream(this.selectRows[kind]);
  }
}
