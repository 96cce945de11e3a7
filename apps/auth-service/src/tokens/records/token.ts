import type { ActorClaim } from '@nest-uaa/protocol';
import type { Authentication } from '../../identity/users/authentication.js';
import type { AccountRef } from '../../identity/users/user.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';

export type TokenKind = 'access' | 'refresh' | 'code' | 'device';

export type AskedClaims = Readonly<Record<'id_token' | 'userinfo', readonly string[]>>;

/** How a token came from another (RFC 8693). */
export interface Exchange {
  /** The ids of the token that it was exchanged for, and of those before that one. */
  readonly from: readonly string[];
  readonly act: ActorClaim;
}

export interface AuthorizationDetails {
  /** Those parameters of the first request that hold no secret; `/users/current` shows them. */
  readonly parameters: Readonly<Record<string, string>>;
  readonly redirectUri?: string | undefined;
  readonly codeChallenge?: string | undefined;
  readonly nonce?: string | undefined;
  /** The key that the client announced with `dpop_jkt`. */
  readonly dpopKey?: string | undefined;
  /** Scopes that the user has said no to. */
  readonly declined?: readonly string[] | undefined;
  /** The claims that the client asked for one by one, and that the user allowed (OpenID Connect Core §5.5). */
  readonly askedClaims?: AskedClaims | undefined;
  readonly sessionId?: string;
  readonly authenticatedAt?: number;
  /** No token of this sign-in lasts longer. It is set for externally managed accounts. */
  readonly endsAt?: number | undefined;
  /** How the user proved who they are. Absent where that is not known, as for a sign-in at Spring. */
  readonly methods?: readonly string[];
  /** What another server added to the tokens of this sign-in. Refreshed tokens keep it. */
  readonly claims?: Readonly<Record<string, unknown>> | undefined;
}

/** One sign-in of a user at a client. Its tokens are valid only while it exists. */
export interface Authorization {
  readonly id: string;
  readonly clientId: string;
  readonly account: AccountRef;
  /** The browser session whose logout ends it. */
  readonly sessionId: string | null;
  readonly details: AuthorizationDetails;
  readonly createdAt: number;
}

/** The source of an adopted token may add members of its own. */
export interface TokenDetails {
  /** The parameters of the request for this token, unless its authorization has them. */
  readonly parameters?: Readonly<Record<string, string>>;

  /** The resource ids that it was issued for; none means any. */
  readonly audience?: readonly string[];
  /** The audience is one that another server gave, which its client's resource ids do not limit. */
  readonly isAudienceInherited?: true | undefined;
  /** The declared resource that it was asked for (RFC 8707), which is then its whole audience. */
  readonly resource?: string | undefined;
  readonly exchange?: Exchange | undefined;
  /** The thumbprint of the key that it is bound to (RFC 9449). */
  readonly boundKey?: string | undefined;
  /** Present for a JWT. */
  readonly jti?: string | undefined;
  /** What the operator's extension, or another server, added. */
  readonly claims?: Readonly<Record<string, unknown>> | undefined;
}

export interface StoredToken {
  /** Derived from the token's hash; the token itself is never stored. */
  readonly id: string;
  readonly kind: TokenKind;
  /** Null for a client's own token. */
  readonly authorizationId: string | null;
  readonly clientId: string;
  readonly scope: readonly string[];
  readonly details: TokenDetails;
  readonly issuedAt: number;
  /** Null when it never expires. */
  readonly expiresAt: number | null;
  /** From when a refresh ends this access token; null when none does. */
  readonly replaceableAt: number | null;
  /** When this code, or rotating refresh token, was first spent. */
  readonly usedAt: number | null;
  /** Its client's security version when it was issued. */
  readonly clientSecurityVersion: number;

  /** The signing keys' security version, for a JWT and for tokens issued for a refresh JWT. A leak ends only these. */
  readonly keySecurityVersion: number | null;

  /** An extra precondition for storing a new JWT. It is not stored itself. */
  readonly precondition?: Precondition;
}

export interface FoundToken {
  readonly token: StoredToken;
  readonly authorization: Authorization | undefined;
  /** The token that it was exchanged for, where that has been read too. */
  readonly original?: FoundToken | undefined;
}

export function hasExpired({ expiresAt }: StoredToken, now: number): boolean {
  return expiresAt !== null && expiresAt <= now;
}

export function authenticationOf(authorization: Authorization | undefined): Partial<Authentication> {
  const details = authorization?.details;
  return { methods: details?.methods, at: details?.authenticatedAt, endsAt: details?.endsAt };
}
