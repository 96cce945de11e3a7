import { clientMayUseScope, Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { Client } from '../../identity/clients/client.js';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { goesWith, resourceNamed } from '../../identity/resources/resource.js';
import { ScopeSettings } from '../../identity/users/scope-settings.js';
import { scopeForUser } from '../../identity/users/user-scope.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { commonAudience } from '../records/audience.js';
import { ForeignTokens } from '../records/foreign-tokens.js';
import { authenticationOf, type FoundToken, hasExpired } from '../records/token.js';
import { SignInRules } from '../rules/sign-in-rules.js';
import { type TokenState, UNKNOWN, withinOriginals } from './token-state.js';

/** Decides what stored tokens are worth, given their users and clients as they are now. */
@Injectable()
export class TokenEvaluator {
  constructor(
    private readonly resourceSettings: ResourceSettings,
    private readonly scopeSettings: ScopeSettings,
    private readonly rules: SignInRules,
    private readonly users: UserStore,
    private readonly clients: ClientLookup,
    private readonly foreign: ForeignTokens,
    private readonly clock: Clock,
  ) {}

  /** Returns one state for each id. `all` has their rows, and those of the tokens that they were exchanged for. */
  async statesOf(ids: readonly string[], all: readonly FoundToken[], db?: Sql): Promise<TokenState[]> {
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

  private stateOf(
    { token, authorization }: FoundToken,
    client: Client | undefined,
    user: User | undefined,
  ): TokenState {
    if (hasExpired(token, this.clock.now())) return { status: 'expired', token, authorization };
    if (!client) return { status: 'client-gone', token, authorization };
    if (authorization && !user?.isEnabled) return { status: 'user-gone', token, authorization };
    if (user && this.rules.endToken({ user, authentication: authenticationOf(authorization), client }))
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
    const resource = uri === undefined ? undefined : resourceNamed(this.resourceSettings.resources, uri);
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
      scope: scopeForUser(clientScope, user, this.scopeSettings),
    };
  }
}
