import { isIP } from 'node:net';
import { invalidRequest, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { UserAuthenticator } from '../../login/passwords/user-authenticator.js';
import { GrantSettings } from '../settings/oauth-settings.js';
import { DirectUserGrant } from './direct-user-grant.js';
import { Grant, type TokenRequest } from './grant.js';

/** RFC 6749 §4.3. */
@Injectable()
@Implements(Grant)
export class PasswordGrant implements Grant {
  readonly type = 'password';

  constructor(
    private readonly settings: GrantSettings,
    private readonly users: UserAuthenticator,
    private readonly direct: DirectUserGrant,
  ) {}

  async grant(request: TokenRequest): Promise<TokenResponse> {
    const { parameters } = request;
    const address = this.userAddress(request);
    const user = await this.users.authenticate(
      parameters.require('username'),
      parameters.require('password'),
      { address, socket: request.socket, clientId: request.client.clientId },
    );
    return this.direct.issue(request, user, ['pwd'], address);
  }

  /** A client that could name any address would have no limit on guessing, so the operator must list it. */
  private userAddress({ address, relayedAddress, client, isConfidential }: TokenRequest): string {
    if (relayedAddress === undefined) return address;
    if (!isConfidential || !this.settings.relayClients.includes(client.clientId))
      throw invalidRequest(
        'Only a client that has a secret or key, and is named in UAA_RELAY_CLIENTS, may send X-User-Address',
      );
    if (!isIP(relayedAddress)) throw invalidRequest('X-User-Address must be one IP address');
    return relayedAddress;
  }
}
