import type { JWK } from 'jose';

/** What Spring assumes when a client names no grant types. */
export const DEFAULT_GRANT_TYPES: readonly string[] = ['authorization_code', 'refresh_token'];

/** RFC 9700 §2.4 and §2.1.2. */
export const GRANTS_BARRED_WHEN_STRICT: readonly string[] = ['password', 'implicit'];

export const PROFILES = ['spring', 'strict'] as const;
export const TOKEN_FORMATS = ['opaque', 'jwt'] as const;

export interface Client {
  readonly clientId: string;
  /** As stored: plain, `{noop}`, `{bcrypt}` or bare bcrypt. A public client has none. */
  readonly secret?: string | undefined;
  /** The one before the last rotation, which works beside it for a time. */
  readonly previousSecret?: { readonly secret: string; readonly expiresAt: number } | undefined;
  readonly grantTypes: readonly string[];
  /** None means that it may ask for any. */
  readonly scopes: readonly string[];
  /** None means that its tokens are good everywhere. */
  readonly resourceIds: readonly string[];
  readonly authorities: readonly string[];
  readonly redirectUris: readonly string[];
  readonly autoApprove: readonly string[];
  readonly accessTokenSeconds?: number | undefined;
  readonly refreshTokenSeconds?: number | undefined;
  /** What users see on the login and consent pages. */
  readonly name?: string | undefined;
  /** `strict` is RFC 9700; `spring` allows what Spring allowed. */
  readonly profile: (typeof PROFILES)[number];
  readonly tokenFormat?: (typeof TOKEN_FORMATS)[number] | undefined;
  readonly postLogoutRedirectUris: readonly string[];
  /** Origins for CORS, besides those of its redirect URIs. */
  readonly allowedOrigins: readonly string[];
  /** Every token it gets must be bound to a key (RFC 9449). */
  readonly requiresDpop?: boolean | undefined;
  /** For `private_key_jwt`. A client that has these, even if none is usable, is never a public one. */
  readonly publicKeys?: readonly JWK[] | undefined;
}

export function clientTag(id: string): string {
  return `c:${encodeURIComponent(id)}`;
}

export function displayName({ name, clientId }: Client): string {
  return name ?? clientId;
}

export interface AuthenticatedClient {
  readonly client: Client;
  /** Whether it proved its identity. A public client only states it. */
  readonly isConfidential: boolean;
}
