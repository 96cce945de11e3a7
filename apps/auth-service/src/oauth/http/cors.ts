import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest, onRequestHookHandler } from 'fastify';
import { LRUCache } from 'lru-cache';
import { pathOf } from '../../core/http/public-urls.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { ClientDirectory } from '../../directory/clients/client-directory.js';
import { isAmong, originOf } from '../../directory/clients/origins.js';
import { takesStrangers } from '../../directory/settings/resource-settings.js';
import type { OAuthSettings } from '../settings/oauth-settings.js';

/** What a single-page app calls. None of these reads a cookie. */
const OPEN_TO_SCRIPTS = [
  '/oauth/token',
  '/oauth/revoke',
  '/oauth/device_authorization',
  '/oauth/par',
  '/oauth/register',
  '/userinfo',
  '/users/current',
  '/.well-known/openid-configuration',
  '/.well-known/oauth-authorization-server',
  '/.well-known/jwks.json',
];
const ORIGINS_KEPT_MS = 1000;

/** Lets scripts call from the origins that clients registered or the operator listed. A preflight names no client. */
@Injectable()
export class Cors {
  private readonly paths: ReadonlySet<string>;
  private readonly configured: ReadonlySet<string>;
  /** Where anyone can be a client, any origin can be a client's. */
  private readonly isOpenToAll: boolean;
  private readonly registered: LRUCache<'origins', Set<string>>;

  constructor(@InjectSettings() settings: OAuthSettings, directory: ClientDirectory) {
    this.paths = new Set(OPEN_TO_SCRIPTS.map((path) => settings.contextPath + path));
    this.isOpenToAll = takesStrangers(settings);
    this.configured = new Set(settings.corsOrigins);
    this.registered = new LRUCache({
      max: 1,
      ttl: ORIGINS_KEPT_MS,
      // In an outage a script must still be able to read the 503.
      allowStaleOnFetchRejection: true,
      noDeleteOnFetchRejection: true,
      fetchMethod: async () => {
        const addresses = (await directory.all()).flatMap((client) => [
          ...client.redirectUris.filter((uri) => !uri.includes('*')),
          ...client.allowedOrigins,
        ]);
        return new Set(addresses.flatMap((each) => originOf(each) ?? []));
      },
    });
  }

  readonly hook: onRequestHookHandler = (request, reply, done) => {
    const { origin } = request.headers;
    if (origin === undefined || !this.paths.has(pathOf(request.url))) done();
    else
      this.answer(origin, request, reply).then((isAnswered) => {
        if (!isAnswered) done();
      }, done);
  };

  private async answer(origin: string, request: FastifyRequest, reply: FastifyReply): Promise<boolean> {
    const isAllowed =
      this.isOpenToAll ||
      isAmong(this.configured, origin) ||
      isAmong((await this.registered.fetch('origins')) ?? new Set(), origin);
    reply.header('vary', 'Origin');
    if (isAllowed) {
      reply.header('access-control-allow-origin', origin);
      reply.header('access-control-expose-headers', 'WWW-Authenticate, Retry-After, DPoP-Nonce');
    }
    if (request.method !== 'OPTIONS') return false;
    if (isAllowed) {
      reply.header('access-control-allow-methods', 'GET, POST');
      reply.header(
        'access-control-allow-headers',
        'Authorization, Content-Type, DPoP, X-Requested-With, X-Request-Id, MCP-Protocol-Version',
      );
      reply.header('access-control-max-age', '600');
    }
    void reply.code(204).send();
    return true;
  }
}
