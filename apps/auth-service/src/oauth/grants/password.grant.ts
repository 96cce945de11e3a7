import type { TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { UserAuthenticator } from '../../sign-in/passwords/user-authenticator.js';
import { DirectUserGrant } from './direct-user-grant.js';
import type { Grant, TokenRequest } from './grant.js';

/** RFC 6749 §4.3. */
@Injectable()
export class PasswordGrant implements Grant {
  readonly type = 'password';

  constructor(
    private readonly users: UserAuthenticator,
    private readonly direct: DirectUserGrant,
  ) {}

  async grant(request: TokenRequest): Promise<TokenResponse> {
    const { parameters } = request;
    const user = await this.users.authenticate(
      parameters.require('username'),
      parameters.require('password'),
      { address: request.address, clientId: request.client.clientId },
    );
    return this.direct.issue(request, user);
  }
}
