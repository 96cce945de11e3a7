import { assertScopeNotEmpty, Clock, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { methodsInWords } from '../../identity/users/authentication.js';
import { ScopeSettings } from '../../identity/users/scope-settings.js';
import { scopeForUser } from '../../identity/users/user-scope.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { userActor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { Implementations } from '../../infra/nest/implementations.js';
import type { ProvenUser } from '../../login/passwords/user-authenticator.js';
import { LoggedIn } from '../../login/steps/login-events.js';
import { stepsInOrder } from '../../login/steps/sign-in-step.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import { SignInRules } from '../../tokens/rules/sign-in-rules.js';
import { scopeOfNewGrant } from '../scopes/asked-access.js';
import { issuanceFor, type TokenRequest } from './grant.js';

/** The last steps of every grant that identifies the user right at the token endpoint. */
@Injectable()
export class DirectUserGrant {
  constructor(
    private readonly settings: ScopeSettings,
    private readonly rules: SignInRules,
    private readonly implementations: Implementations,
    private readonly issuer: TokenIssuer,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  /** `shown` has the methods by which the grant has identified the user, and `address` is the user's IP address. */
  async issue(
    request: TokenRequest,
    { user, preconditions }: ProvenUser,
    shown: readonly string[],
    address = request.address,
  ): Promise<TokenResponse> {
    const { client, parameters } = request;
    this.rules.assertMayBegin({ user, authentication: { methods: shown }, client }, 'token endpoint');
    const scope = scopeForUser(
      scopeOfNewGrant(client, request.requestedScope, request.resource),
      user,
      this.settings,
    );
    assertScopeNotEmpty(scope);
    let methods = shown;
    for (const step of stepsInOrder(this.implementations))
      methods = (await step.checkGrant?.({ user, methods, client, parameters, address })) ?? methods;
    const authentication = { methods, at: this.clock.now() };
    const actor = userActor(user, address);
    const event = LoggedIn({ user, clientId: client.clientId, how: methodsInWords(authentication) });
    try {
      return await this.issuer.issueToUser({
        user,
        authentication,
        login: { event, actor },
        ...issuanceFor(request, scope, preconditions),
      });
    } catch (error) {
      // The login is recorded even if no token is issued, because the credentials were right.
      if (!(error instanceof DatabaseError)) await this.log.record(actor, event);
      throw error;
    }
  }
}
