import { SecretGate } from '@nest-uaa/platform';
import { type Clock, OAuthError } from '@nest-uaa/protocol';
import type { FastifyInstance } from 'fastify';
import type { RegistrySettings } from './settings.js';

/** Eureka clients take credentials from the registry's URL, and send them as Basic. */
export function requireCredentials(
  fastify: FastifyInstance,
  { username, password }: RegistrySettings,
  clock: Clock,
): void {
  if (password === undefined) return;
  const gate = new SecretGate(`${username}:${password}`, clock);
  fastify.addHook('onRequest', (request, _reply, done) => {
    const sent = Buffer.from(
      /^basic +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '',
      'base64',
    ).toString();
    if (request.routeOptions.url?.startsWith('/actuator/') || gate.admits(sent, request.ip)) done();
    else {
      const headers = { 'www-authenticate': 'Basic realm="registry", charset="UTF-8"' };
      done(new OAuthError(401, 'unauthorized', 'The registry needs its username and password', { headers }));
    }
  });
}
