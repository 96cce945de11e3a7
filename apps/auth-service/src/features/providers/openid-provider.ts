import { decodeJwt } from 'jose';
import type { AuthorizationServer } from 'oauth4webapi';
import { UNKNOWN_TIME } from '../../identity/users/authentication.js';
import { YEAR_SECONDS } from '../../login/settings/login-settings.js';
import {
  type Attempt,
  type Claims,
  notCompleted,
  type Person,
  Provider,
  verifiedDomainIn,
} from './provider.js';

const METADATA_KEPT_MS = 3_600_000;

/** OpenID Connect Core §3.1. */
export class OpenIdProvider extends Provider {
  private known: { readonly server: AuthorizationServer; readonly until: number } | undefined;

  protected async metadata(): Promise<AuthorizationServer> {
    if (this.known && this.known.until > performance.now()) return this.known.server;
    const { discoveryRequest } = await import('oauth4webapi');
    const response = await discoveryRequest(new URL(this.config.issuer), await this.requestOptions());
    const server = (await response.json().catch(() => undefined)) as AuthorizationServer | undefined;
    if (!response.ok || typeof server?.issuer !== 'string' || !this.isAddress(server.authorization_endpoint))
      throw this.outage(`${response.url} is no OpenID configuration (status ${response.status})`);
    if (!this.isOwnIssuer(server.issuer))
      throw this.outage(`It calls itself ${JSON.stringify(server.issuer)}, not ${this.config.issuer}`);
    this.known = { server, until: performance.now() + METADATA_KEPT_MS };
    return server;
  }

  protected parametersFor(nonce: string, again: boolean): Record<string, string> {
    const { scopes = ['openid', 'profile', 'email'] } = this.config;
    // Any `max_age` obliges the provider to say when the login was (§2).
    return {
      scope: scopes.join(' '),
      nonce,
      max_age: String(again ? 0 : YEAR_SECONDS),
      ...(again && { prompt: 'login' }),
    };
  }

  protected async personFrom(
    known: AuthorizationServer,
    response: Response,
    { nonce }: Attempt,
  ): Promise<Person> {
    const oauth = await import('oauth4webapi');
    const { id_token: idToken } = (await response.clone().json()) as { id_token?: string };
    const issuer = this.issuerOf?.(known, idToken ? decodeJwt(idToken) : {}) ?? known.issuer;
    const server = issuer === known.issuer ? known : { ...known, issuer };
    const options = await this.requestOptions();
    const tokens = await oauth.processAuthorizationCodeResponse(server, this.client, response, {
      expectedNonce: nonce,
      requireIdToken: true,
    });
    await oauth.validateApplicationLevelSignature(
      server,
      response,
      await this.requestOptions((keys) => this.ownKeys(keys, issuer)),
    );
    const own = oauth.getValidatedIdTokenClaims(tokens);
    if (!own?.sub) throw notCompleted('The ID token names nobody');
    // Many providers give the profile only there (§5.4). Those with a preset put all of it into the ID token.
    const more =
      server.userinfo_endpoint === undefined || this.config.preset
        ? {}
        : await oauth.processUserInfoResponse(
            server,
            this.client,
            own.sub,
            await oauth.userInfoRequest(server, this.client, tokens.access_token, options),
          );
    // `email` and `email_verified` must come from the same answer.
    const source: Claims =
      own.email === undefined || (own.email === (more as Claims).email && own.email_verified === undefined)
        ? more
        : own;
    const claims = { ...more, ...own, email: source.email, email_verified: this.hasVerified(source) };
    return {
      issuer: own.iss,
      subject: own.sub,
      claims,
      domain: this.domainIn(claims),
      authenticatedAt: this.loginTimeIn(own, known),
    };
  }

  /** The key set without the keys of other issuers. The library keeps it with the metadata, which names this issuer. */
  private async ownKeys(response: Response, issuer: string): Promise<Response> {
    if (!this.maySignWith || !response.ok) return response;
    const { keys } = (await response.json()) as { keys: Claims[] };
    return Response.json({ keys: keys.filter((key) => this.maySignWith?.(key, issuer)) });
  }

  /** The browser can take `max_age` out of our request. So if a provider supports `auth_time` and sends none, the login counts as old. */
  private loginTimeIn(
    { auth_time: time }: Claims,
    { claims_supported: claims }: AuthorizationServer,
  ): number | undefined {
    if (typeof time === 'number') return time * 1000;
    // Microsoft lists the claim, but it is one of those that an app must opt in to.
    return !this.config.preset && Array.isArray(claims) && claims.includes('auth_time')
      ? UNKNOWN_TIME
      : undefined;
  }

  /** OpenID Connect Discovery §4.3. */
  protected isOwnIssuer(named: string): boolean {
    return named.replace(/\/$/, '') === this.config.issuer.replace(/\/$/, '');
  }

  /** For a provider whose issuer varies: the `iss` that the ID token must have. Its claims are not checked yet. */
  protected issuerOf?(server: AuthorizationServer, claims: Claims): string;

  /** For a provider whose issuers share one key set. */
  protected maySignWith?(key: Claims, issuer: string): boolean;

  /** Amazon Cognito sends `email_verified` as text. */
  protected hasVerified({ email_verified: word }: Claims): boolean {
    return word === true || word === 'true';
  }

  protected domainIn(claims: Claims): string | undefined {
    return verifiedDomainIn(claims);
  }

  private isAddress(value: unknown): boolean {
    const scheme = this.config.issuer.startsWith('http:') ? /^https?:/ : /^https:/;
    return typeof value === 'string' && scheme.test(value) && URL.canParse(value);
  }
}
