import { assertScopeNotEmpty, resolveScope, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { scopeForUser } from '../../directory/users/user-scope.js';
import type { ProvenUser } from '../../sign-in/passwords/user-authenticator.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import type { OAuthSettings } from '../settings/oauth-settings.js';
import { issuanceFor, type TokenRequest } from './grant.js';

/** The last step of every grant that identifies the user right at the token endpoint. */
@Injectable()
export class DirectUserGrant {
  constructor(
    @InjectSettings() private readonly settings: OAuthSettings,
    private readonly issuer: TokenIssuer,
  ) {}

  issue(request: TokenRequest, { user, grounds }: ProvenUser): Promise<TokenResponse> {
    const scope = scopeForUser(
      resolveScope(request.requestedScope, request.client.scopes),
      user,
      this.settings,
    );
    assertScopeNotEmpty(scope);
    return this.issuer.issueToUser({ ...issuanceFor(request, scope, grounds), user });
  }
}
