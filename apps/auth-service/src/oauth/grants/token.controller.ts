import { Metrics, notAForm, Parameters, sendJson } from '@nest-uaa/platform';
import {
  exactJson,
  invalidRequest,
  OAuthError,
  type TokenResponse,
  USER_ADDRESS_HEADER,
} from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { All, Controller, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { requirePost } from '../../infra/http/require-post.js';
import { ClientAuthenticator } from '../client-auth/client-authenticator.js';
import { assertWellFormedIfStrict } from '../client-auth/client-rules.js';
import { sentCredentials } from '../client-auth/presented-credentials.js';
import { TokenBinding } from '../client-auth/token-binding.js';
import { TokenEndpoint } from './token-endpoint.js';

@Controller('oauth')
export class TokenController {
  private readonly grants: ReturnType<Metrics['counter']>;

  constructor(
    private readonly clients: ClientAuthenticator,
    private readonly binding: TokenBinding,
    private readonly endpoint: TokenEndpoint,
    metrics: Metrics,
  ) {
    this.grants = metrics.counter('uaa_grants_total', 'Token requests, by outcome', [
      'grant_type',
      'outcome',
    ]);
  }

  @Public()
  @All('token')
  async token(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    let parameters = Parameters.of(request);
    try {
      if (needsOtherBody(parameters)) parameters = Parameters.withOtherBody(request);
      sendJson(reply, exactJson(await this.grant(reply, parameters)));
      this.count(parameters, 'issued');
    } catch (error) {
      this.count(parameters, error instanceof OAuthError ? error.code : 'server_error');
      throw error;
    }
  }

  private async grant(reply: FastifyReply, parameters: Parameters): Promise<TokenResponse> {
    const { request } = reply;
    const caller = await this.clients.verify(sentCredentials(request, parameters));
    const { client, isConfidential } = caller;
    if (client.profile === 'strict' && needsOtherBody(parameters))
      throw invalidRequest(notAForm(parameters.otherBodyType ?? ''));
    assertWellFormedIfStrict(client, parameters);
    requirePost(request);
    return await this.binding.withKey(caller, reply, (provenKey) =>
      this.endpoint.grant({
        client,
        isConfidential,
        parameters,
        provenKey,
        address: request.ip,
        socket: request.socket,
        relayedAddress: request.headers[USER_ADDRESS_HEADER]?.toString(),
      }),
    );
  }

  private count(parameters: Parameters, outcome: string): void {
    this.grants?.inc({
      grant_type: this.endpoint.grantTypes.find((type) => type === parameters.get('grant_type')) ?? 'other',
      outcome,
    });
  }
}

/**
 * Whether to parse a body that is not a form. Spring accepts multipart, and clients written for other servers send JSON.
 * Such a body is ignored if the URL has the `grant_type`.
 */
function needsOtherBody(parameters: Parameters): boolean {
  return parameters.otherBodyType !== undefined && !parameters.isInUrl('grant_type');
}
