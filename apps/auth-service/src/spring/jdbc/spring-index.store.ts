import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { insertRows, selectIn } from '../../core/sql/sql.js';
import type { SpringKind } from '../formats/spring-token.js';
import { SPRING_TABLES } from './spring-tables.store.js';

export interface IndexEntry {
  readonly token_id: string;
  /** For an access token, the primary key of Spring's row. */
  readonly row_key: string | null;
  /** The token is known not to have existed at this time. */
  readonly issued_after: number;
}

export interface CompletedPass {
  readonly table_version: string;
  readonly started_at: number;
}

/** The index that Spring's token tables lack, kept in a table of our own. */
@Injectable()
export class SpringIndexStore {
  constructor(private readonly database: Database) {}

  async find(kind: SpringKind, tokenIds: readonly string[]): Promise<Map<string, IndexEntry>> {
    const sql = 'SELECT * FROM uaa_spring_index WHERE token_id IN (?) AND kind = ?';
    return new Map(
      (await selectIn<IndexEntry>(this.database, sql, tokenIds, [kind])).map((entry) => [
        entry.token_id,
        entry,
      ]),
    );
  }

  /** Spring's rows that the index lacks. */
  unindexed(kind: SpringKind): AsyncIterable<Pick<IndexEntry, 'token_id' | 'row_key'>> {
    return this.database.stream(
      `SELECT s.token_id AS token_id, ${kind === 'access' ? 's.authentication_id' : 'NULL'} AS row_key FROM ${SPRING_TABLES[kind]} s
       LEFT JOIN uaa_spring_index i ON i.kind = ? AND i.token_id = CONVERT(s.token_id USING ascii) COLLATE ascii_bin
       WHERE i.token_id IS NULL AND LENGTH(s.token_id) = 32`,
      [kind],
    );
  }

  add(kind: SpringKind, entries: readonly IndexEntry[]): Promise<void> {
    const rows = entries
      .map((entry) => ({ kind, ...entry }))
      .sort((a, b) => (a.token_id < b.token_id ? -1 : 1));
    return insertRows(this.database, 'uaa_spring_index', rows, 'INSERT IGNORE');
  }

  async remove(kind: SpringKind, tokenId: string): Promise<void> {
    await this.database.execute('DELETE FROM uaa_spring_index WHERE kind = ? AND token_id = ?', [
      kind,
      tokenId,
    ]);
  }

  async lastPass(kind: SpringKind): Promise<CompletedPass | undefined> {
    return (
      await this.database.select<CompletedPass>('SELECT * FROM uaa_spring_pass WHERE kind = ?', [kind])
    )[0];
  }

  recordPass(kind: SpringKind, pass: CompletedPass): Promise<void> {
    return insertRows(this.database, 'uaa_spring_pass', [{ kind, ...pass }], 'REPLACE');
  }
}
