import { canonicalResource, OAuthError, SIGNATURE_ALGORITHMS } from '@nest-uaa/protocol';
import type { ResourceServerOptions } from '../options.js';
import { misconfigured, UaaConnection } from '../validators/uaa-connection.js';
import { type AccessRule, scopesNamedBy } from './access-rule.js';
import type { HttpAnswer } from './http-refusal.js';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';
const OPEN_TO_SCRIPTS = { 'access-control-allow-origin': '*', 'access-control-allow-headers': '*' };

/** What this service says of itself, so that a client can find where to get a token for it (RFC 9728). */
export class ProtectedResource {
  readonly metadataUrl: string;
  /** That of §3.1, and the root, where MCP clients look next. */
  readonly paths: readonly string[];
  private readonly scopes = new Set<string>();
  private readonly uaa: UaaConnection;

  constructor(
    private readonly resource: string,
    private readonly options: ResourceServerOptions,
  ) {
    if (!/^https?:\/\/[^?]+$/i.test(resource) || canonicalResource(resource) === undefined)
      throw misconfigured('needs an address such as https://api.example/mcp as resource, without ? or #');
    if (!options.uaaUrl && !options.issuer) throw misconfigured('needs uaaUrl or issuer beside resource');
    const { origin, pathname } = new URL(resource);
    const path = WELL_KNOWN + pathname.replace(/\/$/, '');
    this.metadataUrl = origin + path;
    this.paths = [...new Set([path, WELL_KNOWN])];
    this.uaa = new UaaConnection(options);
  }

  /** The scopes that routes ask for are the ones to publish. */
  noteRules(rules: readonly AccessRule[]): void {
    for (const scope of scopesNamedBy(rules)) this.scopes.add(scope);
  }

  /** To a GET, or to the OPTIONS that a browser sends before it. */
  async answer(method: string): Promise<HttpAnswer> {
    if (method === 'OPTIONS') return { status: 200, headers: OPEN_TO_SCRIPTS, body: {} };
    try {
      return { status: 200, headers: OPEN_TO_SCRIPTS, body: await this.metadata() };
    } catch (error) {
      if (!(error instanceof OAuthError)) throw error;
      return { status: error.status, headers: { ...OPEN_TO_SCRIPTS, ...error.headers }, body: error.body };
    }
  }

  private async metadata(): Promise<object> {
    // uaaUrl may be an internal address, which no client could reach.
    const issuer = this.options.issuer ?? (await this.uaa.metadata.issuer());
    if (issuer === undefined)
      throw this.uaa.outage(`${this.uaa.urlOf('')} names no issuer; set the option issuer`);
    return {
      resource: this.resource,
      authorization_servers: [issuer],
      scopes_supported: this.scopes.size > 0 ? [...this.scopes].sort() : undefined,
      bearer_methods_supported: ['header'],
      dpop_signing_alg_values_supported: SIGNATURE_ALGORITHMS,
    };
  }
}
