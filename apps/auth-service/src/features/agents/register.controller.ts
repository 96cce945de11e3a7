import { sendJson } from '@nest-uaa/platform';
import { Clock, epochSeconds, OAuthError } from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { Controller, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { randomText } from '../../infra/secrets/digest.js';
import { AgentSettings } from './agents.settings.js';
import { clientMetadataIn, invalidMetadata, SECRET_METHODS } from './client-metadata.js';
import { REGISTERED_PREFIX } from './dynamic-client.store.js';
import { SelfRegistration } from './self-registration.js';

/** RFC 7591 §3. */
@Controller('oauth')
export class RegisterController {
  constructor(
    private readonly settings: AgentSettings,
    private readonly resourceSettings: ResourceSettings,
    private readonly registration: SelfRegistration,
    private readonly clock: Clock,
  ) {}

  @Public()
  @Post('register')
  async register(@Req() { body, headers, ip }: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    if (!this.settings.dynamicClients)
      throw new OAuthError(404, 'not_found', 'Clients cannot register themselves here');
    if (
      !/^application\/json/i.test(headers['content-type'] ?? '') ||
      typeof body !== 'object' ||
      body === null
    )
      throw invalidMetadata('The body must be a JSON object, sent as application/json');
    const metadata = clientMetadataIn(body, 'client_secret_basic');
    const clientId = REGISTERED_PREFIX + randomText(16);
    const secret = SECRET_METHODS.includes(metadata.token_endpoint_auth_method) ? randomText() : undefined;
    await this.registration.register(clientId, metadata, secret, ip);
    const scopes = new Set(this.resourceSettings.resources.flatMap((resource) => resource.scopes));
    const answer = {
      client_id: clientId,
      client_id_issued_at: epochSeconds(this.clock.now()),
      ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
      ...metadata,
      scope: [...scopes].join(' '),
    };
    sendJson(reply, answer, 201);
  }
}
