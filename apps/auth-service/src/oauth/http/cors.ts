import cors, { type FastifyCorsOptions } from '@fastify/cors';
import { Injectable } from '@nestjs/common';
import type { FastifyInstance, RouteOptions } from 'fastify';
import { ClientIndex } from '../../identity/clients/client-index.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { patternsFor } from '../../identity/clients/origins.js';
import { UrlSettings } from '../../infra/settings/infra-settings.js';
import { EndpointSettings } from '../settings/oauth-settings.js';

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

const OPTIONS: FastifyCorsOptions = {
  methods: 'GET, POST',
  allowedHeaders: 'Authorization, Content-Type, DPoP, X-Requested-With, X-Request-Id, MCP-Protocol-Version',
  exposedHeaders: 'WWW-Authenticate, Retry-After, DPoP-Nonce',
  maxAge: 600,
  // The plugin's own refusal would be plain text.
  strictPreflight: false,
};

/** Lets scripts call from the origins that clients registered or the operator listed. A preflight names no client, so any client's origin will do. */
@Injectable()
export class Cors {
  private readonly paths: ReadonlySet<string>;
  private readonly configured: ReadonlySet<string>;

  constructor(
    { contextPath }: UrlSettings,
    { corsOrigins }: EndpointSettings,
    private readonly lookup: ClientLookup,
    private readonly clients: ClientIndex,
  ) {
    this.paths = new Set(OPEN_TO_SCRIPTS.map((path) => contextPath + path));
    this.configured = new Set(corsOrigins);
  }

  /** Call it before the routes are added. Options for each route cost far less than the plugin's options for each request. */
  async register(fastify: FastifyInstance): Promise<void> {
    await fastify.register(cors, { origin: false });
    fastify.addHook('onRoute', (route) => {
      const [isOpen, isPreflight] = [this.paths.has(route.url), route.method === 'OPTIONS'];
      route.config = { ...route.config, cors: isOpen && this.optionsFor(isPreflight) };
      if (isOpen && !isPreflight) addPreflightRoute(fastify, route);
    });
  }

  private optionsFor(isPreflight: boolean): FastifyCorsOptions {
    // With an empty list the plugin still answers a preflight, and allows nothing.
    const origin = async (sent?: string): Promise<boolean | []> =>
      sent !== undefined && ((await this.isAllowed(sent, isPreflight)) || []);
    return { ...OPTIONS, origin };
  }

  private async isAllowed(origin: string, isPreflight: boolean): Promise<boolean> {
    // Where anyone can be a client, any origin can be a client's.
    if (this.lookup.isOpenToAll) return true;
    const patterns = patternsFor(origin);
    if (patterns.some((pattern) => this.configured.has(pattern))) return true;
    const keys = patterns.map((pattern) => `origin ${pattern}` as const);
    try {
      // A token request from a known origin costs no statement.
      return (!isPreflight && (await this.clients.hasAny(keys))) || (await this.clients.hasAnyNow(keys));
    } catch {
      // In an outage a script must still be able to read the 503.
      return this.clients.hadAny(keys);
    }
  }
}

/**
 * Preflights need a route of their own, because they have other options. The plugin answers them before the handler runs,
 * so the handler sees only an OPTIONS request without an Origin, and treats it as the original route would have.
 */
function addPreflightRoute(fastify: FastifyInstance, route: RouteOptions): void {
  const { url, method, handler } = route;
  if (fastify.hasRoute({ url, method: 'OPTIONS' })) return;
  const takesOptions = Array.isArray(method) && method.includes('OPTIONS');
  if (takesOptions) route.method = method.filter((each) => each !== 'OPTIONS');
  fastify.options(url, takesOptions ? handler : (_request, reply) => reply.callNotFound());
}
