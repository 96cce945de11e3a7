import {
  BY_KEY,
  deleteByIds,
  executeEach,
  executeIn,
  insertStatements,
  selectIn,
  type Sql,
  type Statement,
} from '../../infra/database/sql/sql.js';
import type { Actor } from '../../infra/events/actor.js';
import type { Change } from '../../infra/events/change.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { lockPreconditions, type Precondition } from '../../infra/preconditions/preconditions.js';
import type { ForeignTokens } from './foreign-tokens.js';
import { TokensEnded, TokensShortened } from './token-events.js';
import { audienceIn, authorizationRow, tokenRow } from './token-rows.js';
import type { Authorization, StoredToken } from './token.js';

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
  readonly preconditions: readonly Precondition[];
  readonly newAuthorization?: Authorization | undefined;
  /** The login that these tokens come from, which is emitted only if they are stored. */
  readonly login?: { readonly event: DomainEvent; readonly actor: Actor } | undefined;
  /** The code or refresh token that this write uses up. The write is refused if it is spent or gone. */
  readonly spends?: Spending | undefined;
  /** The authorization whose replaceable access tokens end now. */
  readonly replaces?: string | undefined;
  /** Lets those tokens live until then at the latest, instead. */
  readonly overlapsUntil?: number | undefined;
}

/** Whether the write was accepted, or else the precondition that failed. */
export type Verdict = boolean | Precondition;

/** Applies many writes in a fixed number of statements. They bypass TypeORM, because every grant runs them. */
export async function applyWrites(
  transaction: Change,
  writes: readonly TokenWrite[],
  foreign: ForeignTokens,
): Promise<Verdict[]> {
  const failed = await lockPreconditions(
    transaction,
    writes.map(({ preconditions }) => preconditions),
  );
  const eligible = writes.filter((_write, index) => !failed[index]);
  const isSpendable = await spend(transaction, eligible);
  const accepted = eligible.filter((_write, index) => isSpendable[index]);
  await deleteReplaced(transaction, accepted, foreign);
  for (const write of accepted) await shortenReplaced(transaction, write);
  await executeEach(transaction, insertsFor(accepted));
  for (const { login } of accepted) if (login) await transaction.emit(login.event, login.actor);
  return writes.map((write, index) => failed[index] ?? accepted.includes(write));
}

export function insertsFor(writes: readonly TokenWrite[]): Statement[] {
  const [authorizations, rows]: [object[], object[]] = [[], []];
  for (const { newAuthorization, tokens } of writes) {
    if (newAuthorization) authorizations.push(authorizationRow(newAuthorization));
    for (const token of tokens) rows.push(tokenRow(token));
  }
  return [...insertStatements('uaa_authorization', authorizations), ...insertStatements('uaa_token', rows)];
}

/** The rows stay locked until the commit, so two replicas cannot both see a token as unused. */
async function spend(transaction: Sql, writes: readonly TokenWrite[]): Promise<boolean[]> {
  const { dialect } = transaction;
  const tokens = `uaa_token ${dialect.useIndex(BY_KEY)}`;
  const ids = [...new Set(writes.flatMap(({ spends }) => spends?.id ?? []))];
  const rows = await selectIn<{ id: string; used_at: number | null }>(
    transaction,
    `SELECT id, used_at FROM ${tokens} WHERE id IN (?) ${dialect.lockedFor('writing')}`,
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
    `UPDATE ${tokens} SET used_at = ? WHERE id IN (?)`,
    firstUses.map(({ id }) => id),
    [now],
  );
  const kept = firstUses.filter(({ keepUntil }) => keepUntil !== undefined);
  const keepUntil = Math.max(...kept.map((each) => each.keepUntil ?? 0));
  await executeIn(
    transaction,
    `UPDATE ${tokens} SET expires_at = ? WHERE id IN (?)`,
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
  const authorizationIds = [
    ...new Set(
      writes.flatMap(({ replaces, overlapsUntil }) => (overlapsUntil === undefined ? (replaces ?? []) : [])),
    ),
  ];
  const families = new Set(
    writes.flatMap(({ tokens, replaces, spends }) =>
      replaces || spends ? (tokens[0]?.authorizationId ?? []) : [],
    ),
  );
  await foreign.note(transaction, { of: 'their access tokens', authorizationIds: [...families] });
  const replaced = await selectIn<{ id: string; details: string }>(
    transaction,
    'SELECT id, details FROM uaa_token WHERE authorization_id IN (?) AND replaceable_at <= ?',
    authorizationIds,
    [latest(writes)],
  );
  await deleteByIds(
    transaction,
    'uaa_token',
    replaced.map(({ id }) => id),
  );
  const tokens = replaced.map(({ id, details }) => ({ id, audience: audienceIn(details) }));
  if (tokens.length > 0) await transaction.emit(TokensEnded({ tokens }));
}

async function shortenReplaced(
  transaction: Change,
  { replaces, overlapsUntil, at }: TokenWrite,
): Promise<void> {
  if (replaces === undefined || overlapsUntil === undefined) return;
  const sql = `UPDATE uaa_token ${transaction.dialect.useIndex('uaa_token_authorization')} SET expires_at = ?
    WHERE authorization_id = ? AND replaceable_at <= ? AND (expires_at IS NULL OR expires_at > ?)`;
  await transaction.execute(sql, [overlapsUntil, replaces, at, overlapsUntil]);
  await transaction.emit(TokensShortened({ authorizationId: replaces }));
}

function latest(writes: readonly TokenWrite[]): number {
  return Math.max(...writes.map(({ at }) => at));
}
