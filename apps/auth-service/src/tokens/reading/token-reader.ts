import { Batcher } from '@nest-uaa/platform';
import { clientMayUseScope, Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import type { Client } from '../../directory/clients/client.js';
import { ClientDirectory } from '../../directory/clients/client-directory.js';
import { isSameAccount, type User } from '../../directory/users/user.js';
import { scopeForUser } from '../../directory/users/user-scope.js';
import { UserStore } from '../../directory/users/user.store.js';
import { ForeignTokens } from '../records/foreign-tokens.js';
import { type FoundToken, hasExpired, type TokenKind } from '../records/token.js';
import { foreignTokenIdOf, tokenIdOf } from '../records/token-value.js';
import { TokenStore } from '../records/token.store.js';
import type { TokenSettings } from '../settings/token-settings.js';

/** A token with its user and client as they are now, not as they were when it was issued. */
export interface ActiveToken extends FoundToken {
  readonly status: 'active';
  readonly client: Client;
  readonly user: User | undefined;
  /** The token's scope, less what its client or user has lost since. */
  readonly scope: readonly string[];
}

export type TokenState =
  | ActiveToken
  | { readonly status: 'unknown' }
  | (FoundToken & { readonly status: 'expired' | 'client-gone' | 'user-gone' });

const UNKNOWN: TokenState = { status: 'unknown' };

@Injectable()
export class TokenReader {
  private readonly lookups = new Batcher((ids: string[]) => this.readEach(ids));

  constructor(
    @InjectSettings() private readonly settings: TokenSettings,
    private readonly tokens: TokenStore,
    private readonly users: UserStore,
    private readonly clients: ClientDirectory,
    private readonly foreign: ForeignTokens,
    private readonly clock: Clock,
  ) {}

  /** A token of another kind is unknown: a refresh token never passes as an access token. */
  async read(value: string, ...kinds: TokenKind[]): Promise<TokenState> {
    const id = tokenIdOf(value);
    const state = await (id === undefined ? this.readForeign(value, kinds) : this.lookups.add(id));
    return state.status !== 'unknown' && kinds.includes(state.token.kind) ? state : UNKNOWN;
  }

  /** By id, straight from the database; one state for each id, in order. */
  async readEach(ids: readonly string[]): Promise<TokenState[]> {
    const found = await this.tokens.findMany([...new Set(ids)]);
    for (const ended of await this.foreign.endedAtSource([...found.values()])) {
      found.delete(ended.id);
      await this.tokens.deleteToken(ended);
    }
    const all = [...found.values()];
    const [users, clients] = await Promise.all([
      this.users.findMany([
        ...new Set(all.flatMap(({ authorization }) => authorization?.account.userId ?? [])),
      ]),
      this.clients.findEach(all.map(({ token }) => token.clientId)),
    ]);
    const states = new Map(
      all.map((each, index) => [each.token.id, this.stateOf(each, clients[index], users)]),
    );
    return ids.map((id) => states.get(id) ?? UNKNOWN);
  }

  private async readForeign(value: string, kinds: readonly TokenKind[]): Promise<TokenState> {
    const foreignKinds = kinds.filter((kind) => kind === 'access' || kind === 'refresh');
    const id = foreignTokenIdOf(value);
    if (id === undefined || foreignKinds.length === 0) return UNKNOWN;
    const state = await this.lookups.add(id);
    return state.status === 'unknown' && (await this.foreign.adopt(value, id, foreignKinds))
      ? this.lookups.add(id)
      : state;
  }

  private stateOf(
    { token, authorization }: FoundToken,
    client: Client | undefined,
    users: ReadonlyMap<string, User>,
  ): TokenState {
    if (hasExpired(token, this.clock.now())) return { status: 'expired', token, authorization };
    if (!client) return { status: 'client-gone', token, authorization };
    const user = authorization && users.get(authorization.account.userId);
    if (authorization && !(user?.isEnabled && isSameAccount(authorization.account, user)))
      return { status: 'user-gone', token, authorization };
    const audience = this.foreign.audienceOf(token);
    // An adopted token keeps the scope and audience that its issuer gave it.
    if (audience)
      return {
        status: 'active',
        token,
        authorization,
        client: { ...client, resourceIds: audience },
        user,
        scope: token.scope,
      };
    const clientScope = token.scope.filter((each) => clientMayUseScope(client.scopes, each));
    return {
      status: 'active',
      token,
      authorization,
      client,
      user,
      scope: scopeForUser(clientScope, user, this.settings),
    };
  }
}
