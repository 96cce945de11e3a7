import { invalidGrant, OAuthError, type TokenResponse } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import { DEVICE_GRANT, DeviceFlow } from '../device/device-flow.js';
import { CodeRedemption } from './code-redemption.js';
import { Grant, type TokenRequest } from './grant.js';

const INVALID_CODE = 'Invalid device code';

/** RFC 8628 §3.4. */
@Injectable()
@Implements(Grant)
export class DeviceCodeGrant implements Grant {
  readonly type = DEVICE_GRANT;

  constructor(
    private readonly flow: DeviceFlow,
    private readonly reader: TokenReader,
    private readonly redemption: CodeRedemption,
  ) {}

  async grant(request: TokenRequest): Promise<TokenResponse> {
    const value = request.parameters.require('device_code');
    const waiting = await this.flow.whyWaiting(value, request.client);
    if (waiting) throw waiting;
    const code = await this.reader.read(value, 'device');
    if (code.status === 'expired') throw new OAuthError(400, 'expired_token', 'The device code has expired');
    if (code.status !== 'active' || code.token.clientId !== request.client.clientId)
      throw invalidGrant(INVALID_CODE);
    return this.redemption.redeem(code, request, INVALID_CODE);
  }
}
