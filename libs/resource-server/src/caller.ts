import { ACR, grantedAuthorities, type SpringAuthentication, springAuthentication } from '@nest-uaa/protocol';

/** What a validator found out about a token. */
export interface TokenFacts {
  readonly clientId: string;
  /** Absent when a client acts for itself. */
  readonly username?: string | undefined;
  readonly scopes: readonly string[];
  /** The user's authorities, or the client's when there is no user. */
  readonly authorities: readonly string[];
  /** The client's own authorities beside a user's, where the answer names them. */
  readonly clientAuthorities?: readonly string[] | undefined;
  /** The resource ids the token is for. None means any. */
  readonly audience?: readonly string[] | undefined;
  /** Milliseconds since the epoch. */
  readonly expiresAt?: number | undefined;
  /** The issuer's lasting id for the user or client (`sub`), where the answer has one. */
  readonly subject?: string | undefined;
  /** Its client has the strict profile, so the token is refused in a URL (RFC 9700 §4.3.2). */
  readonly isStrict?: boolean | undefined;
  /** The thumbprint of the key that the token is bound to (RFC 9449). The guard then demands a proof. */
  readonly boundKey?: string | undefined;
  /** When the user last proved who they are, in milliseconds since the epoch (`auth_time`). */
  readonly authenticatedAt?: number | undefined;
  /** How strong that proof was (RFC 9470 §6). */
  readonly acr?: string | undefined;
  /** What it consisted of (RFC 8176). */
  readonly amr?: readonly string[] | undefined;
  /** The services that the token has been exchanged by, the one that is calling first (RFC 8693 §4.1). */
  readonly actors?: readonly string[] | undefined;
  /** The declared resource that the token was asked for (RFC 8707). It passes nowhere else. */
  readonly resource?: string | undefined;
  /** The whole answer of the authorization server, extra claims included. */
  readonly claims?: Readonly<Record<string, unknown>> | undefined;
}

/** `ADMIN` and `ROLE_ADMIN` name the same role, as in Spring's `hasRole`. */
export function roleAuthority(role: string): string {
  return role.startsWith('ROLE_') ? role : `ROLE_${role}`;
}

/** Who is calling. The methods mirror Spring's `#oauth2.*` expressions. */
export class Caller implements TokenFacts {
  /** The username, or the client id when there is no user. */
  readonly name: string;
  readonly username: string | undefined;
  readonly clientId: string;
  readonly scopes: readonly string[];
  readonly authorities: readonly string[];
  readonly clientAuthorities: readonly string[];
  readonly audience: readonly string[];
  readonly expiresAt: number | undefined;
  readonly subject: string | undefined;
  readonly isStrict: boolean;
  readonly boundKey: string | undefined;
  readonly authenticatedAt: number | undefined;
  readonly acr: string | undefined;
  readonly amr: readonly string[] | undefined;
  readonly actors: readonly string[] | undefined;
  /** The service that is calling for the user, with a token that it got by exchange. */
  readonly actor: string | undefined;
  readonly resource: string | undefined;
  readonly #claims: Readonly<Record<string, unknown>>;
  readonly #token: string;

  constructor(token: string, facts: TokenFacts) {
    this.name = facts.username ?? facts.clientId;
    this.username = facts.username;
    this.clientId = facts.clientId;
    this.scopes = facts.scopes;
    this.authorities = facts.authorities;
    this.clientAuthorities =
      facts.username === undefined ? facts.authorities : (facts.clientAuthorities ?? []);
    this.audience = facts.audience ?? [];
    this.expiresAt = facts.expiresAt;
    this.subject = facts.subject;
    this.isStrict = facts.isStrict ?? false;
    this.boundKey = facts.boundKey;
    this.authenticatedAt = facts.authenticatedAt;
    this.acr = facts.acr;
    this.amr = facts.amr;
    this.actors = facts.actors;
    this.actor = facts.actors?.[0];
    this.resource = facts.resource;
    this.#claims = facts.claims ?? {};
    this.#token = token;
  }

  /** The access token. Like `claims`, it is left out when the caller is logged or serialized. */
  get token(): string {
    return this.#token;
  }

  get claims(): Readonly<Record<string, unknown>> {
    return this.#claims;
  }

  isUser(): boolean {
    return this.username !== undefined;
  }

  isClient(): boolean {
    return !this.isUser();
  }

  /** Always true: every caller holds a token. */
  isOAuth(): boolean {
    return true;
  }

  /** Always false, so a rule ported from Spring keeps refusing tokens. */
  denyOAuthClient(): boolean {
    return !this.isOAuth();
  }

  /** Also by `amr`, which other servers set too. */
  hasSecondFactor(): boolean {
    return this.acr === ACR.multiFactor || (this.amr?.includes('mfa') ?? false);
  }

  /** As in Spring, a token that names no resource ids is good everywhere. */
  isMeantFor(resourceId: string): boolean {
    return this.audience.length === 0 || this.audience.includes(resourceId);
  }

  hasAuthority(authority: string): boolean {
    return this.authorities.includes(authority);
  }

  hasAnyAuthority(...authorities: string[]): boolean {
    return authorities.some((authority) => this.hasAuthority(authority));
  }

  hasRole(role: string): boolean {
    return this.hasAuthority(roleAuthority(role));
  }

  hasAnyRole(...roles: string[]): boolean {
    return roles.some((role) => this.hasRole(role));
  }

  hasScope(scope: string): boolean {
    return this.hasAnyScope(scope);
  }

  hasAnyScope(...scopes: string[]): boolean {
    return scopes.some((scope) => this.scopes.includes(scope));
  }

  /** The pattern must match a whole scope. */
  hasScopeMatching(pattern: string | RegExp): boolean {
    return this.hasAnyScopeMatching(pattern);
  }

  hasAnyScopeMatching(...patterns: (string | RegExp)[]): boolean {
    return patterns.map(wholeMatch).some((pattern) => this.scopes.some((scope) => pattern.test(scope)));
  }

  /** Whether the client, not the user, has the authority. As in Spring, no `ROLE_` is added. */
  clientHasRole(authority: string): boolean {
    return this.clientAuthorities.includes(authority);
  }

  clientHasAnyRole(...authorities: string[]): boolean {
    return authorities.some((authority) => this.clientHasRole(authority));
  }

  /** The caller as a Spring resource server serializes its `Principal`. It includes the token. */
  toSpringAuthentication(remoteAddress?: string): SpringAuthentication {
    const { username: name, clientId } = this;
    const authorities = grantedAuthorities(this.authorities);
    return springAuthentication({
      token: this.token,
      remoteAddress,
      user:
        name === undefined
          ? undefined
          : { authorities, details: null, principal: name, credentials: 'N/A', name },
      request: {
        clientId,
        scope: this.scopes,
        requestParameters: { client_id: clientId },
        resourceIds: this.audience,
        authorities: grantedAuthorities(this.clientAuthorities),
      },
    });
  }
}

function wholeMatch(pattern: string | RegExp): RegExp {
  const { source, flags } = new RegExp(pattern);
  return new RegExp(`^(?:${source})$`, flags.replace(/[gmy]/g, ''));
}
