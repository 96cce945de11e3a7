import { Batcher } from '@nest-uaa/platform';
import { Injectable, Logger } from '@nestjs/common';
import { IsNull, LessThan } from 'typeorm';
import { Database } from '../../infra/database/database.js';
import { failedWith, mayBeOneItem } from '../../infra/database/sql/database-error.js';
import { touchedAny } from '../../infra/database/sql/repositories.js';
import { BY_KEY, deleteByIds, executeIn, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { Change } from '../../infra/events/change.js';
import { insertIfPreconditionsMet } from '../../infra/preconditions/preconditions.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { AuthorizationStore } from './authorization.store.js';
import { ForeignTokens } from './foreign-tokens.js';
import { TokensEnded } from './token-events.js';
import { foundTokenFrom, type JoinedRow, selectJoined } from './token-rows.js';
import { timePrefix } from './token-value.js';
import { applyWrites, insertsFor, type TokenWrite, type Verdict } from './token-writes.js';
import { TokenRow } from './token.entities.js';
import { type FoundToken, hasExpired, type StoredToken } from './token.js';

@Injectable()
export class TokenStore {
  private readonly writes = new Batcher((writes: TokenWrite[]) => this.commit(writes), { mayBeOneItem });
  /** Clients' own tokens need only a single statement, and never wait for each other. */
  private readonly inserts = new Batcher((writes: TokenWrite[]) => this.insert(writes), {
    mayBeOneItem,
    overlaps: true,
  });
  private readonly logger = new Logger('Tokens');

  constructor(
    private readonly database: Database,
    private readonly log: ChangeLog,
    private readonly authorizations: AuthorizationStore,
    private readonly foreign: ForeignTokens,
    private readonly clock: SharedClock,
  ) {}

  async findMany(ids: readonly string[], db: Sql = this.database): Promise<Map<string, FoundToken>> {
    const found = new Map<string, FoundToken>();
    for (const row of await selectIn<JoinedRow>(db, `${selectJoined(db)} AND t.id IN (?)`, ids)) {
      try {
        found.set(row.id, foundTokenFrom(row));
      } catch {
        this.logger.warn(`The record of the token with id ${row.id} is damaged, so that token is refused`);
      }
    }
    return found;
  }

  /**
   * Resolves after the commit, which it shares with the writes that arrive at the same time. False when the token
   * that it spends is used up. A write that must wait for a row does so alone.
   */
  async save(given: TokenWrite): Promise<boolean> {
    const write = withSigningPrecondition(given);
    const verdict = await (isLoneToken(write) ? this.inserts : this.writes)
      .add(write)
      .catch(async (error: unknown) => {
        if (!failedWith(error, 'locked')) throw error;
        return (await this.database.whileLocked(() => this.commit([write])))[0];
      });
    if (typeof verdict === 'object') throw verdict.refusal();
    return verdict === true;
  }

  /** Deletes a token that no longer works anyway, unless that would mean waiting for a lock. */
  async tidyAway(token: StoredToken): Promise<void> {
    await this.log
      .transaction((change) => deleteOne(change, token), { failsIfLocked: true })
      .catch((error: unknown) => {
        if (!failedWith(error, 'locked')) throw error;
      });
  }

  /** This machine's clock may be wrong, so the token is deleted only if the shared clock agrees that it has expired. */
  async tidyAwayExpired(token: StoredToken): Promise<void> {
    if (hasExpired(token, this.clock.surelyPast())) await this.tidyAway(token);
  }

  end(token: StoredToken): Promise<void> {
    return this.log.transaction((change) => this.revoke(change, token));
  }

  /** Ends a code that has not been spent. Returns false when it has, and the tokens issued for it then stay. */
  async discardUnspent(change: Change, { id, authorizationId }: StoredToken): Promise<boolean> {
    const result = await change.repository(TokenRow).delete({ id, used_at: IsNull() });
    await deleteIfEmpty(change, authorizationId === null ? [] : [authorizationId]);
    return touchedAny(result);
  }

  /** An access token ends alone. Any other ends all that came from the same sign-in (RFC 7009 §2.1). */
  revoke(change: Change, token: StoredToken): Promise<void> {
    return token.kind === 'access' || token.authorizationId === null
      ? deleteOne(change, token)
      : this.authorizations.end(change, [token.authorizationId]);
  }

  /** Returns how many it deleted. An authorization goes with its last token. */
  async deleteExpired(before: number, limit: number): Promise<number> {
    const rows = await this.database.repository(TokenRow).find({
      select: { id: true, authorization_id: true },
      where: { expires_at: LessThan(before) },
      order: { expires_at: 'ASC' },
      take: limit,
    });
    return this.database.exceptLocked(rows, async (transaction, some) => {
      await deleteByIds(
        transaction,
        'uaa_token',
        some.map(({ id }) => id),
      );
      await deleteIfEmpty(
        transaction,
        some.flatMap((row) => row.authorization_id ?? []),
      );
    });
  }

  /** Whether an access token issued before that time is still stored. */
  hasAccessTokenFrom(before: number): Promise<boolean> {
    return this.database.repository(TokenRow).existsBy({ id: LessThan(timePrefix(before)), kind: 'access' });
  }

  private async insert(writes: readonly TokenWrite[]): Promise<Verdict[]> {
    const [insert, ...more] = insertsFor(writes);
    const preconditions = writes.flatMap((write) => write.preconditions);
    const isInserted =
      insert && more.length === 0 && (await insertIfPreconditionsMet(this.database, insert, preconditions));
    return isInserted ? writes.map(() => true) : this.commit(writes);
  }

  private commit(writes: readonly TokenWrite[]): Promise<Verdict[]> {
    return this.log.transaction((change) => applyWrites(change, writes, this.foreign), {
      failsIfLocked: true,
    });
  }
}

function isLoneToken({ tokens, newAuthorization, spends, replaces, login }: TokenWrite): boolean {
  return tokens.length === 1 && !newAuthorization && !spends && !replaces && !login;
}

function withSigningPrecondition(write: TokenWrite): TokenWrite {
  const precondition = write.tokens.find((token) => token.precondition)?.precondition;
  return precondition ? { ...write, preconditions: [...write.preconditions, precondition] } : write;
}

async function deleteOne(change: Change, { id, authorizationId, details }: StoredToken): Promise<void> {
  await change.emit(TokensEnded({ tokens: [{ id, audience: details.audience }] }));
  await change.execute('DELETE FROM uaa_token WHERE id = ?', [id]);
  await deleteIfEmpty(change, authorizationId === null ? [] : [authorizationId]);
}

/** Written by hand, since every revocation runs it. */
export async function deleteIfEmpty(transaction: Sql, authorizationIds: readonly string[]): Promise<void> {
  const sql = `${transaction.dialect.deleteFrom('uaa_authorization', BY_KEY)} WHERE id IN (?)
    AND NOT EXISTS (SELECT 1 FROM uaa_token t WHERE t.authorization_id = uaa_authorization.id)`;
  await executeIn(transaction, sql, authorizationIds);
}
