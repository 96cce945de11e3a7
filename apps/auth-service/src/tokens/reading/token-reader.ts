import { Batcher } from '@nest-uaa/platform';
import { clientMayUseScope, Clock, invalidToken } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { mustHaveFactor } from '../../features/second-factor/factor-policy.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { type Client, clientPrecondition } from '../../identity/clients/client.js';
import { goesWith, resourceNamed } from '../../identity/resources/resource.js';
import { isMultiFactor } from '../../identity/users/authentication.js';
import { accountPrecondition } from '../../identity/users/user-preconditions.js';
import { scopeForUser } from '../../identity/users/user-scope.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { mayBeOneItem } from '../../infra/database/sql/database-error.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { lockPreconditions } from '../../infra/preconditions/preconditions.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { SIGNING_PRECONDITION } from '../keys/signing-precondition.js';
import { commonAudience } from '../records/audience.js';
import { ForeignTokens } from '../records/foreign-tokens.js';
import { foreignTokenIdOf, tokenIdOf } from '../records/token-value.js';
import { type FoundToken, hasExpired, type TokenKind } from '../records/token.js';
import { TokenStore } from '../records/token.store.js';
import { type ActiveToken, type TokenState, UNKNOWN, withinOriginals, withOriginals } from './token-state.js';

@Injectable()
export class TokenReader {
  private readonly lookups = new Batcher((ids: string[]) => this.readStored(ids), { mayBeOneItem });
  /** Apart, so that trouble at another server's store holds up only that server's tokens. */
  private readonly sourceChecks = new Batcher((states: TokenState[]) => this.checkedAtSource(states), {
    mayBeOneItem,
  });

  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly tokens: TokenStore,
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly foreign: ForeignTokens,
    private readonly clock: Clock,
  ) {}

  /** A token of another kind is unknown: a refresh token never passes as an access token. */
  async read(value: string, ...kinds: TokenKind[]): Promise<TokenState> {
    const id = tokenIdOf(value);
    const state = await (id === undefined ? this.readForeign(value, kinds) : this.lookups.add(id));
    if (state.status === 'unknown' || !kinds.includes(state.token.kind)) return UNKNOWN;
    // It may have been exchanged for another server's.
    return state.original ? this.sourceChecks.add(state) : state;
  }

  /**
   * By id, straight from the database; one state for each id, in order. A token that must be shown again is unknown.
   * `meanwhile` runs once the tokens' own rows are read, and before their users, clients and sources are.
   */
  async readEach(
    ids: readonly string[],
    meanwhile?: (found: FoundToken[]) => Promise<void>,
  ): Promise<TokenState[]> {
    const found = await this.findRows(ids);
    await meanwhile?.(found);
    const states = await this.checkedAtSource(await this.statesOf(ids, found));
    return states.map((state) =>
      state.status !== 'unknown' && this.foreign.isCheckedByValue(state.token) ? UNKNOWN : state,
    );
  }

  /** The token as it is now, and as it stays until the transaction commits. Nothing if it has ended. */
  async hold(transaction: Sql, active: ActiveToken): Promise<ActiveToken | undefined> {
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
    return this.statesOf(ids, await this.findRows(ids, db), db);
  }

  /** With the tokens that they were exchanged for. */
  private async findRows(ids: readonly string[], db?: Sql): Promise<FoundToken[]> {
    const found = await this.tokens.findMany([...new Set(ids)], db);
    const originals = new Set<string>();
    for (const { token } of found.values())
      for (const id of token.details.exchange?.from ?? []) if (!found.has(id)) originals.add(id);
    if (originals.size === 0) return [...found.values()];
    return [...found.values(), ...(await this.tokens.findMany([...originals], db)).values()];
  }

  private async statesOf(
    ids: readonly string[],
    all: readonly FoundToken[],
    db?: Sql,
  ): Promise<TokenState[]> {
    const [users, clients] = await Promise.all([
      this.users.findMany(
        [...new Set(all.flatMap(({ authorization }) => authorization?.account.userId ?? []))],
        db,
      ),
      this.clients.findEach(
        all.map(({ token }) => token.clientId),
        db,
      ),
    ]);
    const states = new Map<string, TokenState>();
    for (const [index, each] of all.entries()) {
      const account = each.authorization?.account;
      const user = account && users.get(account.userId);
      const isTheirs = user && (await this.users.hasSamePassword(account.passwordFingerprint, user, db));
      states.set(each.token.id, this.stateOf(each, clients[index], isTheirs ? user : undefined));
    }
    return ids.map((id) => withinOriginals(id, states));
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
    const isHeld = stored.status === 'expired' || (await this.foreign.isHeld(stored.token, value));
    if (isHeld === false) await this.tokens.end(stored.token);
    return isHeld ? stored : UNKNOWN;
  }

  private stateOf(
    { token, authorization }: FoundToken,
    client: Client | undefined,
    user: User | undefined,
  ): TokenState {
    if (hasExpired(token, this.clock.now())) return { status: 'expired', token, authorization };
    if (!client) return { status: 'client-gone', token, authorization };
    if (authorization && !user?.isEnabled) return { status: 'user-gone', token, authorization };
    // Roles count at once, so one that needs a second factor must not reach a token that was got without.
    if (user && !isMultiFactor(authorization?.details.methods) && mustHaveFactor(this.settings, user, client))
      return { status: 'user-gone', token, authorization };
    const audience = this.foreign.audienceOf(token);
    // An adopted token keeps the scope and audience that its issuer gave it.
    if (audience)
      return {
        status: 'active',
        token,
        authorization,
        client: { ...client, resourceIds: audience },
        registered: client,
        isAudienceInherited: true,
        user,
        scope: token.scope,
      };
    const { resource: uri } = token.details;
    const resource = uri === undefined ? undefined : resourceNamed(this.settings.resources, uri);
    if (uri !== undefined && !resource) return UNKNOWN;
    const clientScope = token.scope.filter(
      (each) => clientMayUseScope(client.scopes, each) && goesWith(resource, each),
    );
    const { audience: issuedFor = [], isAudienceInherited } = token.details;
    return {
      status: 'active',
      token,
      authorization,
      client:
        issuedFor.length === 0
          ? client
          : {
              ...client,
              resourceIds: isAudienceInherited ? issuedFor : commonAudience(issuedFor, client.resourceIds),
            },
      registered: client,
      isAudienceInherited,
      user,
      scope: scopeForUser(clientScope, user, this.settings),
    };
  }
}
