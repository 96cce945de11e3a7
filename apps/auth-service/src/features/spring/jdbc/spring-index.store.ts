import { Injectable } from '@nestjs/common';
import { Database } from '../../../infra/database/database.js';
import { findIn, insertAll } from '../../../infra/database/sql/repositories.js';
import type { SpringKind } from '../formats/spring-token.js';
import { SpringIndexRow, SpringPassRow } from './spring-index.entities.js';
import { SPRING_TABLES } from './spring-tables.store.js';

export type IndexKind = SpringKind | 'redis';
export type IndexEntry = Omit<SpringIndexRow, 'kind'>;
export type CompletedPass = Omit<SpringPassRow, 'kind'>;

/** The index that Spring's token tables lack, kept in a table of our own. */
@Injectable()
export class SpringIndexStore {
  constructor(private readonly database: Database) {}

  async find(kind: IndexKind, tokenIds: readonly string[]): Promise<Map<string, IndexEntry>> {
    const entries = await findIn(this.database.repository(SpringIndexRow), 'token_id', tokenIds, { kind });
    return new Map(entries.map((entry) => [entry.token_id, entry]));
  }

  /** Spring's rows that the index lacks. */
  unindexed(kind: SpringKind): AsyncIterable<Pick<IndexEntry, 'token_id' | 'row_key'>> {
    const { dialect } = this.database;
    return this.database.stream(
      `SELECT ${dialect.asText('s.token_id')} AS token_id,
         ${kind === 'access' ? dialect.asText('s.authentication_id') : 'NULL'} AS row_key FROM ${SPRING_TABLES[kind]} s
       LEFT JOIN uaa_spring_index i ON i.kind = ? AND i.token_id = ${dialect.asText('s.token_id', 'ascii')}
       WHERE i.token_id IS NULL AND LENGTH(${dialect.asText('s.token_id')}) = 32`,
      [kind],
    );
  }

  add(kind: IndexKind, entries: readonly IndexEntry[]): Promise<void> {
    const rows = entries
      .map((entry) => ({ kind, ...entry }))
      .sort((a, b) => (a.token_id < b.token_id ? -1 : 1));
    return insertAll(this.database.repository(SpringIndexRow), rows, 'keep');
  }

  async remove(kind: SpringKind, tokenId: string): Promise<void> {
    await this.database.repository(SpringIndexRow).delete({ kind, token_id: tokenId });
  }

  async lastPass(kind: IndexKind): Promise<CompletedPass | undefined> {
    return (await this.database.repository(SpringPassRow).findOneBy({ kind })) ?? undefined;
  }

  recordPass(kind: IndexKind, pass: CompletedPass): Promise<void> {
    return insertAll(
      this.database.repository(SpringPassRow),
      [{ kind, ...pass }],
      ['table_version', 'started_at'],
    );
  }
}
