import { sameSecret } from '@nest-uaa/platform';
import { invalidGrant, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import type { ActiveToken } from '../../tokens/reading/token-state.js';
import { CodeRedemption } from './code-redemption.js';
import { Grant, type TokenRequest } from './grant.js';

const INVALID_CODE = 'Invalid authorization code';
/** RFC 7636 §4.1. */
const CODE_VERIFIER = /^[\w.~-]{43,128}$/;

/** RFC 6749 §4.1.3. */
@Injectable()
@Implements(Grant)
export class AuthorizationCodeGrant implements Grant {
  readonly type = 'authorization_code';

  constructor(
    private readonly reader: TokenReader,
    private readonly redemption: CodeRedemption,
  ) {}

  async grant(request: TokenRequest): Promise<TokenResponse> {
    const code = await this.reader.read(
      request.parameters.require('code', 'An authorization code must be supplied.'),
      'code',
    );
    if (code.status !== 'active') throw invalidGrant(INVALID_CODE);
    const fault = faultIn(code, request);
    if (fault === undefined) return this.redemption.redeem(code, request, INVALID_CODE);
    if (code.token.usedAt !== null) throw invalidGrant(INVALID_CODE);
    // A wrong try spends the code, unless it is another client's.
    if (code.token.clientId === request.client.clientId) await this.redemption.discard(code, request, fault);
    throw invalidGrant(fault);
  }
}

function faultIn(
  { token, authorization }: ActiveToken,
  { client, parameters, provenKey, isConfidential }: TokenRequest,
): string | undefined {
  if (!authorization) return INVALID_CODE;
  if (token.clientId !== client.clientId) return 'Client ID mismatch';
  const { redirectUri, codeChallenge, dpopKey = provenKey, parameters: first } = authorization.details;
  if (dpopKey !== provenKey) return 'The code is bound to another key';
  const sentUri = parameters.get('redirect_uri');
  if ((sentUri ?? first.redirect_uri) !== undefined && sentUri !== redirectUri)
    return 'Redirect URI mismatch.';

  const verifier = parameters.get('code_verifier');
  if (codeChallenge === undefined && client.profile === 'strict' && !isConfidential)
    return 'A client without a secret must use PKCE';
  // A verifier for a code without a challenge is the downgrade attack of RFC 9700 §4.8.
  if (codeChallenge === undefined)
    return verifier === undefined ? undefined : 'The code was issued without a code_challenge';
  const isProven =
    verifier !== undefined && CODE_VERIFIER.test(verifier) && sameSecret(sha256(verifier), codeChallenge);
  return isProven ? undefined : 'code_verifier does not match the code_challenge';
}
