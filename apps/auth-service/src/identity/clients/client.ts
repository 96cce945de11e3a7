import { challenge, OAuthError } from '@nest-uaa/protocol';
import type { JWK } from 'jose';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { SECURITY_VERSIONS, securityVersionId } from '../../infra/preconditions/security-versions.js';

/** What Spring assumes when a client names no grant types. */
export const DEFAULT_GRANT_TYPES: readonly string[] = ['authorization_code', 'refresh_token'];

/** RFC 9700 §2.4 and §2.1.2. */
export const GRANTS_BARRED_WHEN_STRICT: readonly string[] = ['password', 'implicit'];

export const PROFILES = ['spring', 'strict'] as const;
export const TOKEN_FORMATS = ['opaque', 'jwt'] as const;

export interface Client {
  readonly clientId: string;
  /** Its `additional_information` looks like settings and cannot be read, so it is refused. */
  readonly isDamaged?: boolean;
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
  /** It is from the settings, and has its profile only by default. */
  readonly namesNoProfile?: boolean;
  readonly tokenFormat?: (typeof TOKEN_FORMATS)[number] | undefined;
  readonly postLogoutRedirectUris: readonly string[];
  /** Origins for CORS, besides those of its redirect URIs. */
  readonly allowedOrigins: readonly string[];
  /** Every token it gets must be bound to a key (RFC 9449). */
  readonly requiresDpop?: boolean | undefined;
  /** Its users must sign in with a second factor. */
  readonly requiresMfa?: boolean | undefined;
  /** For `private_key_jwt`. A client that has these, even if none is usable, is never a public one. */
  readonly publicKeys?: readonly JWK[] | undefined;
  /** Where more of its keys are published. With this, `publicKeys` is at least an empty list. */
  readonly jwksUri?: string | undefined;
  /** True demands PKCE, and false waives it for a client with a secret or key. Otherwise its profile decides. */
  readonly requiresPkce?: boolean | undefined;
  /** Its authorization requests must be pushed (RFC 9126). */
  readonly requiresPar?: boolean | undefined;
  /** Where it is told that a session has ended. */
  readonly backchannelLogoutUri?: string | undefined;
  /** It has registered itself, or come with a metadata document, so nobody has verified it. */
  readonly isSelfRegistered?: boolean | undefined;
  /** Where it publishes its own description, which it can change at any time. */
  readonly documentUrl?: string | undefined;
}

export function clientTag(id: string): string {
  return `c:${encodeURIComponent(id.toWellFormed())}`;
}

/** The warning is part of the name, so that an operator's own templates show it too. */
export function displayName({ name, clientId, isSelfRegistered }: Client): string {
  return isSelfRegistered ? `${name ?? clientId} (unverified)` : (name ?? clientId);
}

/** A client with the generation that it had when its secret and keys were read. */
export interface CurrentClient extends Client {
  readonly securityVersion: number;
}

export const CLIENT = 'client';

/** Revoking all its tokens, deleting it, or taking a secret or key from it takes this away. */
export function clientPrecondition({
  clientId,
  securityVersion,
}: {
  readonly clientId: string;
  readonly securityVersion?: number;
}): Precondition {
  return {
    table: SECURITY_VERSIONS,
    id: securityVersionId(CLIENT, clientId),
    securityVersion,
    isCrowded: true,
    refusal: () =>
      new OAuthError(401, 'invalid_client', 'The client was revoked while this request was under way', {
        headers: { 'www-authenticate': challenge('Basic', { realm: 'oauth2/client' }) },
      }),
  };
}

export interface AuthenticatedClient {
  readonly client: CurrentClient;
  /** Whether it proved its identity. A public client only states it. */
  readonly isConfidential: boolean;
}
