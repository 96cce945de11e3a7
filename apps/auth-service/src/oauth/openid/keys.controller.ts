import { sendJson } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { Controller, Get, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ClientIndex } from '../../identity/clients/client-index.js';
import { KeyRing } from '../../tokens/keys/key-ring.js';
import { TokenSettings } from '../../tokens/settings/token-settings.js';
import { ClientAuthenticator } from '../client-auth/client-authenticator.js';
import { assertAccess } from '../client-auth/client-rules.js';
import { CheckSettings } from '../settings/oauth-settings.js';

const JAVA_NAMES = { RS256: 'SHA256withRSA', ES256: 'SHA256withECDSA' };

@Public()
@Controller()
export class KeysController {
  constructor(
    private readonly settings: CheckSettings,
    private readonly tokenSettings: TokenSettings,
    private readonly clients: ClientAuthenticator,
    private readonly index: ClientIndex,
    private readonly keys: KeyRing,
  ) {}

  @Get('.well-known/jwks.json')
  async jwks(@Res() reply: FastifyReply): Promise<void> {
    sendJson(reply, { keys: (await this.keys.published()).map(({ jwk }) => jwk) });
  }

  @Get('oauth/token_key')
  async tokenKey(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const rule = this.settings.tokenKeyAccess;
    if (!rule.includes('anyone'))
      assertAccess(
        rule,
        await this.clients.verify({
          authorization: request.headers.authorization,
          address: request.ip,
          socket: request.socket,
        }),
        'read the token key',
      );
    if (!(await this.issuesJwts()))
      throw new OAuthError(404, 'not_found', 'No client here gets JWT access tokens');
    const key = await this.keys.accessTokenKey();
    if (key.algorithm === 'HS256')
      throw new OAuthError(404, 'not_found', 'Tokens are signed with a shared secret, which is never served');
    sendJson(reply, {
      alg: JAVA_NAMES[key.algorithm],
      value: key.publicKey.export({ type: 'spki', format: 'pem' }).toString().trim(),
    });
  }

  private async issuesJwts(): Promise<boolean> {
    return (
      this.tokenSettings.tokenFormat === 'jwt' ||
      this.index.hasAnyNow(['spring with jwt tokens', 'strict with jwt tokens'])
    );
  }
}
