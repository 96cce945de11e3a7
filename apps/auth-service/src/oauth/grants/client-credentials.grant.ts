import { type TokenResponse, unauthorizedClient } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import { scopeOfNewGrant } from '../scopes/asked-access.js';
import { Grant, issuanceFor, type TokenRequest } from './grant.js';

/** RFC 6749 §4.4. */
@Injectable()
@Implements(Grant)
export class ClientCredentialsGrant implements Grant {
  readonly type = 'client_credentials';

  constructor(private readonly issuer: TokenIssuer) {}

  grant(request: TokenRequest): Promise<TokenResponse> {
    const { client } = request;
    if (!request.isConfidential)
      throw unauthorizedClient('A client without a secret may not use client_credentials');
    const scope = scopeOfNewGrant(client, request.requestedScope, request.resource);
    return this.issuer.issueToClient(issuanceFor(request, scope));
  }
}
