import type { Parameters } from '@nest-uaa/platform';
import { challenge, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { AuthenticatedClient } from '../../identity/clients/client.js';
import { ClientAssertions } from './client-assertions.js';
import { assertWellFormedIfStrict } from './client-rules.js';
import { ClientSecrets } from './client-secrets.js';
import { refuseIfDamaged } from './damaged-clients.js';
import {
  assertionIn,
  badClientCredentials,
  basicCredentials,
  formCredentials,
  type PresentedCredentials,
  sentCredentials,
  type SentCredentials,
} from './presented-credentials.js';

/** Client authentication (RFC 6749 §2.3), against the client as it is stored right now. */
@Injectable()
export class ClientAuthenticator {
  constructor(
    private readonly clients: ClientLookup,
    private readonly secrets: ClientSecrets,
    private readonly assertions: ClientAssertions,
  ) {}

  async authenticate(request: FastifyRequest, parameters: Parameters): Promise<AuthenticatedClient> {
    const caller = await this.verify(sentCredentials(request, parameters));
    assertWellFormedIfStrict(caller.client, parameters);
    return caller;
  }

  /** Authenticates by an assertion, by Basic or by form parameters. Where the last two are both sent, they must agree. */
  async verify(sent: SentCredentials): Promise<AuthenticatedClient> {
    const [basic, form] = [basicCredentials(sent), formCredentials(sent)];
    const assertion = assertionIn(sent);
    if (assertion !== undefined) {
      if (basic || sent.clientSecret) throw invalidRequest('Send a client assertion or a secret, not both');
      const asserted = await this.assertions.verify(assertion, sent.address);
      if ((sent.clientId ?? asserted.client.clientId) !== asserted.client.clientId) throw clientIdMismatch();
      return asserted;
    }
    const caller = await this.verifyOne(basic ?? form, sent);
    if (!basic || !form) return caller;
    if (!form.readings.some(({ clientId }) => clientId === caller.client.clientId)) throw clientIdMismatch();
    if (sent.clientSecret !== undefined) {
      if (caller.client.profile === 'strict')
        throw invalidRequest('The strict profile allows one way of authenticating in a request');
      await this.verifyOne(form, sent);
    }
    return caller;
  }

  private async verifyOne(
    presented: PresentedCredentials | undefined,
    sent: SentCredentials,
  ): Promise<AuthenticatedClient> {
    if (!presented) throw badClientCredentials('Basic', 'Client authentication is required');
    const { readings, place } = presented;
    const secrets = [...new Set(readings.map(({ clientSecret }) => clientSecret))];
    for (const clientId of new Set(readings.map((reading) => reading.clientId))) {
      const client = await this.clients.find(clientId);
      refuseIfDamaged(client, place);
      const caller = client && (await this.secrets.verify(client, secrets, sent));
      if (caller) return caller;
    }
    throw badClientCredentials(place);
  }
}

function clientIdMismatch(): OAuthError {
  const body = {
    error: 'invalid_client',
    error_description: 'Given client ID does not match authenticated client',
  };
  const headers = { 'www-authenticate': challenge('Bearer', body) };
  return new OAuthError(401, body.error, body.error_description, { headers });
}
