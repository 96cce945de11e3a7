import { Parameters, sendJson } from '@nest-uaa/platform';
import { Public } from '@nest-uaa/resource-server';
import { All, Controller, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { requirePost } from '../../infra/http/require-post.js';
import { TokenRevoker } from '../../tokens/reading/token-revoker.js';
import { ClientAuthenticator } from '../client-auth/client-authenticator.js';

@Controller('oauth')
export class RevokeController {
  constructor(
    private readonly clients: ClientAuthenticator,
    private readonly revoker: TokenRevoker,
  ) {}

  @Public()
  @All('revoke')
  async revoke(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    const { client } = await this.clients.authenticate(request, parameters);
    requirePost(request);
    await this.revoker.revoke(parameters.require('token'), client, request.ip);
    // The body means nothing (RFC 7009 §2.2), but some clients insist on JSON.
    sendJson(reply, {});
  }
}
