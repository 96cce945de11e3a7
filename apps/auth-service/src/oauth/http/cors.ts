import type { FastifyCorsOptions, FastifyCorsOptionsDelegateCallback } from '@fastify/cors';
import { Injectable } from '@nestjs/common';
import { pathOf } from '../../core/http/public-urls.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { ClientIndex } from '../../directory/clients/client-index.js';
import { patternsFor } from '../../directory/clients/origins.js';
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

const OPTIONS: FastifyCorsOptions = {
  methods: 'GET, POST',
  allowedHeaders: 'Authorization, Content-Type, DPoP, X-Requested-With, X-Request-Id, MCP-Protocol-Version',
  exposedHeaders: 'WWW-Authenticate, Retry-After, DPoP-Nonce',
  maxAge: 600,
  // The plugin's own refusal would be plain text.
  strictPreflight: false,
};

/** Lets scripts call from the origins that clients registered or the operator listed. A preflight names no client. */
@Injectable()
export class Cors {
  private readonly paths: ReadonlySet<string>;
  private readonly configured: ReadonlySet<string>;
  /** Where anyone can be a client, any origin can be a client's. */
  private readonly isOpenToAll: boolean;

  constructor(
    @InjectSettings() settings: OAuthSettings,
    private readonly clients: ClientIndex,
  ) {
    this.paths = new Set(OPEN_TO_SCRIPTS.map((path) => settings.contextPath + path));
    this.isOpenToAll = takesStrangers(settings);
    this.configured = new Set(settings.corsOrigins);
  }

  readonly optionsFor: FastifyCorsOptionsDelegateCallback = ({ headers: { origin }, method, url }, done) => {
    if (origin === undefined || !this.paths.has(pathOf(url))) done(null, { origin: false });
    else
      this.isAllowed(origin, method === 'OPTIONS').then(
        (isAllowed) => done(null, { ...OPTIONS, origin: isAllowed || [] }),
        done,
      );
  };

  private async isAllowed(origin: string, isPreflight: boolean): Promise<boolean> {
    if (this.isOpenToAll) return true;
    const patterns = patternsFor(origin);
    if (patterns.some((pattern) => this.configured.has(pattern))) return true;
    const traits = patterns.map((pattern) => `origin ${pattern}` as const);
    try {
      // A token request from a known origin costs no statement.
      return (!isPreflight && (await this.clients.hasAny(traits))) || (await this.clients.hasAnyNow(traits));
    } catch {
      // In an outage a script must still be able to read the 503.
      return this.clients.hadAny(traits);
    }
  }
}
