import { Batcher } from '@nest-uaa/platform';
import { invalidToken } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { clientPrecondition } from '../../identity/clients/client.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { mayBeOneItem } from '../../infra/database/sql/database-error.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { lockPreconditions } from '../../infra/preconditions/preconditions.js';
import { SIGNING_PRECONDITION } from '../keys/signing-precondition.js';
import { ForeignTokens } from '../records/foreign-tokens.js';
import { foreignTokenIdOf, tokenIdOf } from '../records/token-value.js';
import type { FoundToken, TokenKind } from '../records/token.js';
import { TokenStore } from '../records/token.store.js';
import { TokenEvaluator } from './token-evaluator.js';
import { type ActiveToken, type TokenState, UNKNOWN, withOriginals } from './token-state.js';

@Injectable()
export class TokenReader {
  private readonly lookups = new Batcher((ids: string[]) => this.readStored(ids), { mayBeOneItem });
  /** This batch is separate, so that trouble at another server's store delays only that server's tokens. */
  private readonly sourceChecks = new Batcher((states: TokenState[]) => this.checkedAtSource(states), {
    mayBeOneItem,
  });

  constructor(
    private readonly tokens: TokenStore,
    private readonly evaluator: TokenEvaluator,
    private readonly foreign: ForeignTokens,
  ) {}

  /** A token of another kind is unknown: a refresh token never passes as an access token. */
  async read(value: string, ...kinds: TokenKind[]): Promise<TokenState> {
    const id = tokenIdOf(value);
    const state = await (id === undefined ? this.readForeign(value, kinds) : this.lookups.add(id));
    if (state.status === 'unknown' || !kinds.includes(state.token.kind)) return UNKNOWN;
    // Its original may be another server's token, which that server may have ended.
    return state.original ? this.sourceChecks.add(state) : state;
  }

  /**
   * Returns one state for each id, in order. A token that can be checked only by its value counts as unknown.
   * `meanwhile` runs once the tokens' own rows are read, and before their users, clients and sources are.
   */
  async readEach(
    ids: readonly string[],
    meanwhile?: (found: FoundToken[]) => Promise<void>,
  ): Promise<TokenState[]> {
    const found = await this.findRows(ids);
    await meanwhile?.(found);
    const states = await this.checkedAtSource(await this.evaluator.statesOf(ids, found));
    return states.map((state) =>
      state.status !== 'unknown' && this.foreign.isCheckedByValue(state.token) ? UNKNOWN : state,
    );
  }

  /** Reads the token again, and keeps it from ending until the transaction commits. Returns nothing if it has ended. */
  async lock(transaction: Sql, active: ActiveToken): Promise<ActiveToken | undefined> {
    const { token, user } = active;
    const owners = [
      ...withOriginals(active).flatMap(({ token: { clientId, keySecurityVersion } }) => [
        clientPrecondition({ clientId }),
        ...(keySecurityVersion === null ? [] : [SIGNING_PRECONDITION]),
      ]),
      ...(user ? [accountPrecondition({ id: user.id })] : []),
    ];
    await lockPreconditions(transaction, [
      [...owners, { table: 'uaa_token', id: token.id, refusal: invalidToken }],
    ]);
    const [state] = await this.readStored([token.id], transaction);
    return state?.status === 'active' ? state : undefined;
  }

  private async checkedAtSource(states: readonly TokenState[]): Promise<TokenState[]> {
    const chainOf = (state: TokenState): FoundToken[] =>
      state.status === 'unknown' ? [] : withOriginals<FoundToken>(state);
    const ended = await this.foreign.endedAtSource(states.flatMap(chainOf));
    if (ended.length === 0) return [...states];
    for (const token of ended) await this.tokens.tidyAway(token);
    return states.map((state) =>
      chainOf(state).some(({ token }) => ended.includes(token)) ? UNKNOWN : state,
    );
  }

  private async readStored(ids: readonly string[], db?: Sql): Promise<TokenState[]> {
    return this.evaluator.statesOf(ids, await this.findRows(ids, db), db);
  }

  /** The result includes the tokens that these were exchanged for. */
  private async findRows(ids: readonly string[], db?: Sql): Promise<FoundToken[]> {
    const found = await this.tokens.findMany([...new Set(ids)], db);
    const originals = new Set<string>();
    for (const { token } of found.values())
      for (const id of token.details.exchange?.from ?? []) if (!found.has(id)) originals.add(id);
    if (originals.size === 0) return [...found.values()];
    return [...found.values(), ...(await this.tokens.findMany([...originals], db)).values()];
  }

  private async readForeign(value: string, kinds: readonly TokenKind[]): Promise<TokenState> {
    const foreignKinds = kinds.filter((kind) => kind === 'access' || kind === 'refresh');
    const id = foreignTokenIdOf(value);
    if (id === undefined || foreignKinds.length === 0) return UNKNOWN;
    const state = await this.lookups.add(id);
    const isNew = state.status === 'unknown' && (await this.foreign.adopt(value, id, foreignKinds));
    const stored = isNew ? await this.lookups.add(id) : state;
    if (stored.status === 'unknown') return stored;
    if (!this.foreign.isCheckedByValue(stored.token)) return this.sourceChecks.add(stored);
    const isValid = stored.status === 'expired' || (await this.foreign.isValidAtSource(stored.token, value));
    if (isValid === false) await this.tokens.end(stored.token);
    return isValid ? stored : UNKNOWN;
  }
}
