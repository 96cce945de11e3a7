import { Parameters, sendJson } from '@nest-uaa/platform';
import { invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { All, Controller, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { CurrentClient } from '../../identity/clients/client.js';
import { requirePost } from '../../infra/http/require-post.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { ClientAuthenticator } from '../client-auth/client-authenticator.js';
import { isStranger } from '../client-auth/strangers.js';
import { TokenBinding } from '../client-auth/token-binding.js';
import { PASSING_PARAMETERS, type ResponseTarget } from './authorization-request.js';
import { KeptRequests, PUSHED_SECONDS } from './kept-requests.js';
import { RequestReader, targetOf } from './request-reader.js';

/** RFC 9126 §2. */
@Controller('oauth')
export class PushedRequestController {
  constructor(
    private readonly lookup: ClientLookup,
    private readonly clients: ClientAuthenticator,
    private readonly binding: TokenBinding,
    private readonly reader: RequestReader,
    private readonly kept: KeptRequests,
    private readonly limits: SourceLimits,
  ) {}

  @Public()
  @All('par')
  async push(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    requirePost(request);
    const parameters = Parameters.of(request);
    await this.lookup.fetch(parameters.get('client_id') ?? '', request.ip);
    const caller = await this.clients.authenticate(request, parameters);
    const { client } = caller;
    if (parameters.get('request_uri') !== undefined)
      throw invalidRequest('A pushed request cannot have a request_uri');
    const { lasting } = await this.reader.read(pushedTarget(client, parameters), parameters);
    // The limit comes first, because checking a proof stores its id.
    if (isStranger(caller)) await this.limits.countStored('pushed requests', request.ip);
    const key =
      request.headers.dpop === undefined ? undefined : await this.binding.provenAt('/oauth/par', reply);
    if (key !== undefined && (lasting.dpop_jkt ?? key) !== key)
      throw invalidRequest('dpop_jkt is not the key of the DPoP proof');
    const whole = {
      ...lasting,
      ...parameters.pick(PASSING_PARAMETERS),
      client_id: client.clientId,
      ...(key && { dpop_jkt: key }),
    };
    const uri = await this.kept.push(whole);
    sendJson(reply, { request_uri: uri, expires_in: PUSHED_SECONDS }, 201);
  }
}

/** Spring's code for a wrong redirect URI is not one of §2.3. */
function pushedTarget(client: CurrentClient, parameters: Parameters): ResponseTarget {
  try {
    return targetOf(client, parameters);
  } catch (error) {
    throw error instanceof OAuthError ? invalidRequest(error.message) : error;
  }
}
