import type { Change } from '../../core/changes/change-log.js';
import { executeIn, insertRows, selectIn, type Sql } from '../../core/sql/sql.js';
import type { ForeignTokens } from './foreign-tokens.js';
import { tokenTag } from './tags.js';
import type { Authorization, StoredToken } from './token.js';
import { authorizationRow, tokenRow } from './token-rows.js';

export interface Spending {
  readonly id: string;
  /** How long after its first use the token may be used again. */
  readonly graceMs: number;
  /** A later expiry for the spent token's record. */
  readonly keepUntil?: number;
}

/** What one token request writes, all or nothing. */
export interface TokenWrite {
  readonly at: number;
  readonly tokens: readonly StoredToken[];
  readonly newAuthorization?: Authorization | undefined;
  /** A token that pays for this write, which is refused if that is used up or gone. */
  readonly spends?: Spending | undefined;
  /** The authorization whose replaceable access tokens end now. */
  readonly replaces?: string | undefined;
}

/** Applies many writes in a fixed number of statements. Returns, for each, whether it was accepted. */
export async function applyWrites(
  transaction: Change,
  writes: readonly TokenWrite[],
  foreign: ForeignTokens,
): Promise<boolean[]> {
  const verdicts = await spend(transaction, writes);
  const accepted = writes.filter((_write, index) => verdicts[index]);
  await deleteReplaced(transaction, accepted, foreign);
  const authorizations = accepted.flatMap(({ newAuthorization }) => newAuthorization ?? []);
  await insertRows(transaction, 'uaa_authorization', authorizations.map(authorizationRow));
  await insertRows(
    transaction,
    'uaa_token',
    accepted.flatMap(({ tokens }) => tokens.map(tokenRow)),
  );
  return verdicts;
}

/** The rows stay locked until the commit, so two replicas cannot both see a token as unused. */
async function spend(transaction: Sql, writes: readonly TokenWrite[]): Promise<boolean[]> {
  const lock = transaction.dialect === 'mysql' ? 'FOR UPDATE' : '';
  const ids = [...new Set(writes.flatMap(({ spends }) => spends?.id ?? []))];
  const rows = await selectIn<{ id: string; used_at: number | null }>(
    transaction,
    `SELECT id, used_at FROM uaa_token WHERE id IN (?) ${lock}`,
    ids,
  );
  const usedAt = new Map(rows.map((row) => [row.id, row.used_at]));
  const now = latest(writes);
  const firstUses: Spending[] = [];
  const verdicts = writes.map(({ spends }) => {
    if (!spends) return true;
    const firstUse = usedAt.get(spends.id);
    if (firstUse !== null)
      return firstUse !== undefined && spends.graceMs > 0 && now - firstUse < spends.graceMs;
    usedAt.set(spends.id, now);
    firstUses.push(spends);
    return true;
  });
  await executeIn(
    transaction,
    'UPDATE uaa_token SET used_at = ? WHERE id IN (?)',
    firstUses.map(({ id }) => id),
    [now],
  );
  const kept = firstUses.filter(({ keepUntil }) => keepUntil !== undefined);
  const keepUntil = Math.max(...kept.map((each) => each.keepUntil ?? 0));
  await executeIn(
    transaction,
    'UPDATE uaa_token SET expires_at = ? WHERE id IN (?)',
    kept.map(({ id }) => id),
    [keepUntil],
  );
  return verdicts;
}

async function deleteReplaced(
  transaction: Change,
  writes: readonly TokenWrite[],
  foreign: ForeignTokens,
): Promise<void> {
  const authorizationIds = [...new Set(writes.flatMap(({ replaces }) => replaces ?? []))];
  const families = new Set(
    writes.flatMap(({ tokens, replaces, spends }) =>
      replaces || spends ? (tokens[0]?.authorizationId ?? []) : [],
    ),
  );
  await foreign.note(transaction, { of: 'their access tokens', authorizationIds: [...families] });
  const replaced = await selectIn<{ id: string }>(
    transaction,
    'SELECT id FROM uaa_token WHERE authorization_id IN (?) AND replaceable_at <= ?',
    authorizationIds,
    [latest(writes)],
  );
  await executeIn(
    transaction,
    'DELETE FROM uaa_token WHERE id IN (?)',
    replaced.map(({ id }) => id),
  );
  transaction.announce(replaced.map(({ id }) => tokenTag(id)));
}

function latest(writes: readonly TokenWrite[]): number {
  return Math.max(...writes.map(({ at }) => at));
}
