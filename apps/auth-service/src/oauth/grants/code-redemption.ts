import { invalidGrant, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { User } from '../../identity/users/user.js';
import { clientActor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import type { ActiveToken } from '../../tokens/reading/token-state.js';
import { TokenRevoked } from '../../tokens/records/token-events.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import { issuanceFrom, type TokenRequest } from './grant.js';

const CodeReused = defineEvent<{ user: User | undefined; clientId: string }>('code_reused', { audit: true });

/** The last step for an authorization code and a device code alike. */
@Injectable()
export class CodeRedemption {
  constructor(
    private readonly store: TokenStore,
    private readonly issuer: TokenIssuer,
    private readonly idTokens: IdTokens,
    private readonly log: ChangeLog,
  ) {}

  /** For a request that has passed every check. A code that is already spent revokes the tokens issued for it (RFC 6749 §4.1.2). */
  async redeem(code: ActiveToken, request: TokenRequest, whenSpent: string): Promise<TokenResponse> {
    if (code.token.usedAt === null) {
      const idToken = await this.idTokens.issueFor(code);
      const response = await this.issuer.exchangeCode(code, issuanceFrom(code, request, code.scope));
      if (response) return { ...response, id_token: idToken };
    }
    await this.log.change(clientActor(request.client, request.address), async (change) => {
      await this.store.revoke(change, code.token);
      await change.emit(CodeReused({ user: code.user, clientId: code.token.clientId }));
    });
    throw invalidGrant(whenSpent);
  }

  /** A code has one try. A wrong one revokes nothing, or anyone who saw a spent code could end its tokens. */
  async discard(
    { token, user }: ActiveToken,
    { client, address }: TokenRequest,
    fault: string,
  ): Promise<void> {
    await this.log.change(clientActor(client, address), async (change) => {
      if (await this.store.discardUnspent(change, token))
        await change.emit(TokenRevoked({ user, clientId: token.clientId, note: fault }));
    });
  }
}
