import { Batcher } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { type Change, ChangeLog } from '../../core/changes/change-log.js';
import { Database } from '../../core/database/database.js';
import { executeIn, insertRows, selectIn, type Sql } from '../../core/sql/sql.js';
import { AuthorizationStore } from './authorization.store.js';
import { ForeignTokens } from './foreign-tokens.js';
import { tokenTag } from './tags.js';
import type { FoundToken, StoredToken } from './token.js';
import { foundTokenFrom, type JoinedRow, SELECT_JOINED, tokenRow } from './token-rows.js';
import { timePrefix } from './token-value.js';
import { applyWrites, type TokenWrite } from './token-writes.js';

@Injectable()
export class TokenStore {
  private readonly writes = new Batcher((writes: TokenWrite[]) => this.commit(writes));

  constructor(
    private readonly database: Database,
    private readonly log: ChangeLog,
    private readonly authorizations: AuthorizationStore,
    private readonly foreign: ForeignTokens,
  ) {}

  async findMany(ids: readonly string[]): Promise<Map<string, FoundToken>> {
    const rows = await selectIn<JoinedRow>(this.database, `${SELECT_JOINED} AND t.id IN (?)`, ids);
    return new Map(rows.map((row) => [row.id, foundTokenFrom(row)]));
  }

  /** Resolves after the commit, which it shares with the writes that arrive at the same time. False if refused. */
  save(write: TokenWrite): Promise<boolean> {
    return this.writes.add(write);
  }

  deleteToken(token: StoredToken): Promise<void> {
    return this.log.transaction((change) => deleteOne(change, token));
  }

  /** An access token ends alone. Any other ends all that came from the same sign-in (RFC 7009 §2.1). */
  revoke(change: Change, token: StoredToken): Promise<void> {
    return token.kind === 'access' || token.authorizationId === null
      ? deleteOne(change, token)
      : this.authorizations.end(change, [token.authorizationId]);
  }

  /** Returns how many it deleted. An authorization goes with its last token. */
  async deleteExpired(before: number, limit: number): Promise<number> {
    const rows = await this.database.select<{ id: string; authorization_id: string | null }>(
      `SELECT id, authorization_id FROM uaa_token WHERE expires_at < ? ORDER BY expires_at LIMIT ${limit}`,
      [before],
    );
    if (rows.length === 0) return 0;
    await this.database.transaction(async (transaction) => {
      await executeIn(
        transaction,
        'DELETE FROM uaa_token WHERE id IN (?)',
        rows.map(({ id }) => id),
      );
      await deleteIfEmpty(
        transaction,
        rows.flatMap((row) => row.authorization_id ?? []),
      );
    });
    return rows.length;
  }

  /** Whether an access token issued before that time is still stored. */
  async hasAccessTokenFrom(before: number): Promise<boolean> {
    const sql = "SELECT 1 FROM uaa_token WHERE id < ? AND kind = 'access' LIMIT 1";
    return (await this.database.select(sql, [timePrefix(before)])).length > 0;
  }

  private async commit(writes: readonly TokenWrite[]): Promise<boolean[]> {
    const isOneInsert = writes.every(
      (write) => write.tokens.length === 1 && !write.newAuthorization && !write.spends && !write.replaces,
    );
    if (!isOneInsert) return this.log.transaction((change) => applyWrites(change, writes, this.foreign));
    // Clients' own tokens need a single statement, which saves the two trips that begin and commit.
    await insertRows(
      this.database,
      'uaa_token',
      writes.flatMap(({ tokens }) => tokens.map(tokenRow)),
    );
    return writes.map(() => true);
  }
}

async function deleteOne(change: Change, { id, authorizationId }: StoredToken): Promise<void> {
  change.announce([tokenTag(id)]);
  await change.execute('DELETE FROM uaa_token WHERE id = ?', [id]);
  await deleteIfEmpty(change, authorizationId === null ? [] : [authorizationId]);
}

async function deleteIfEmpty(transaction: Sql, authorizationIds: readonly string[]): Promise<void> {
  await executeIn(
    transaction,
    `DELETE FROM uaa_authorization WHERE id IN (?)
      AND NOT EXISTS (SELECT 1 FROM uaa_token t WHERE t.authorization_id = uaa_authorization.id)`,
    authorizationIds,
  );
}
