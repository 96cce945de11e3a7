import { invalidGrant, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { type AuditEvent, clientActor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import type { Change } from '../../infra/events/change-log.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import type { ActiveToken } from '../../tokens/reading/token-state.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import { issuanceFrom, type TokenRequest } from './grant.js';

/** The last step for an authorization code and a device code alike. */
@Injectable()
export class CodeRedemption {
  constructor(
    private readonly store: TokenStore,
    private readonly issuer: TokenIssuer,
    private readonly idTokens: IdTokens,
    private readonly audit: AuditTrail,
  ) {}

  /** For a request that is right in every way. If the code is spent, that revokes what it bought (RFC 6749 §4.1.2). */
  async redeem(code: ActiveToken, request: TokenRequest, whenSpent: string): Promise<TokenResponse> {
    if (code.token.usedAt === null) {
      const idToken = await this.idTokens.issueFor(code);
      const response = await this.issuer.exchangeCode(code, issuanceFrom(code, request, code.scope));
      if (response) return { ...response, id_token: idToken };
    }
    await this.record(code, request, { type: 'code_reused' }, (change) =>
      this.store.revoke(change, code.token),
    );
    throw invalidGrant(whenSpent);
  }

  /** A code has one try. A wrong one revokes nothing, or anyone who saw a spent code could end its tokens. */
  async discard(code: ActiveToken, request: TokenRequest, fault: string): Promise<void> {
    await this.record(code, request, { type: 'token_revoked', detail: fault }, (change) =>
      this.store.discardUnspent(change, code.token),
    );
  }

  private record(
    { user, token }: ActiveToken,
    { client, address }: TokenRequest,
    event: AuditEvent,
    work: (change: Change) => Promise<unknown>,
  ): Promise<unknown> {
    return this.audit.change(
      clientActor(client, address),
      { ...event, username: user?.username, clientId: token.clientId },
      work,
    );
  }
}
