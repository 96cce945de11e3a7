import { invalidGrant, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { clientActor } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import type { ActiveToken } from '../../tokens/reading/token-reader.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import { issuanceFor, type TokenRequest } from './grant.js';

/** The last step for an authorization code and a device code alike. */
@Injectable()
export class CodeRedemption {
  constructor(
    private readonly store: TokenStore,
    private readonly issuer: TokenIssuer,
    private readonly idTokens: IdTokens,
    private readonly audit: AuditTrail,
  ) {}

  /** A code has one try, and its replay revokes what it bought (RFC 6749 §4.1.2). */
  async redeem(
    code: ActiveToken,
    request: TokenRequest,
    fault: string | undefined,
    whenSpent: string,
  ): Promise<TokenResponse> {
    if (fault === undefined) {
      const idToken = await this.idTokens.issueFor(code);
      const response = await this.issuer.exchangeCode(code, {
        ...issuanceFor(request, code.scope),
        user: code.user,
      });
      if (response) return { ...response, id_token: idToken };
    }
    const isReplay = fault === undefined || code.token.usedAt !== null;
    const event = {
      type: isReplay ? 'code_reused' : 'token_revoked',
      username: code.user?.username,
      clientId: code.token.clientId,
      detail: fault,
    } as const;
    await this.audit.change(clientActor(request.client, request.address), event, (change) =>
      this.store.revoke(change, code.token),
    );
    throw invalidGrant(fault ?? whenSpent);
  }
}
