import { epochSeconds, RESOURCE_CLAIM } from '@nest-uaa/protocol';
import type { Client } from '../../identity/clients/client.js';
import {
  type Authentication,
  authenticationClaims,
  isMultiFactor,
} from '../../identity/users/authentication.js';
import { authoritiesOf, type User } from '../../identity/users/user.js';
import type { Claims } from '../keys/jwt-codec.js';
import { authenticationOf, type Authorization, type StoredToken } from '../records/token.js';

export interface DescribedToken {
  readonly token: StoredToken;
  readonly authorization?: Authorization | undefined;
  readonly client: Client;
  readonly user: User | undefined;
  readonly scope: readonly string[];
}

export function tokenAuthorities({ user, client }: DescribedToken): readonly string[] {
  return user ? authoritiesOf(user) : client.authorities;
}

/** The answer has only Spring's claims and `sub`, unless the sign-in was multi-factor. */
export function checkTokenClaims(described: DescribedToken): Claims {
  const showsSignIn = isMultiFactor(described.authorization?.details.methods);
  return {
    active: true,
    ...(showsSignIn && signInClaims(described)),
    ...springClaims(described),
    sub: subjectOf(described),
  };
}

export function signInClaims({ authorization }: DescribedToken): Claims {
  return authenticationClaims(authenticationOf(authorization));
}

/** A guard takes `username` or `sub` to mean a user, so a client's own token loses any that Spring's token enhancer added. */
export function checkTokenClaimsForGuard(described: DescribedToken): Claims {
  const claims = {
    active: true,
    ...signInClaims(described),
    ...springClaims(described),
    sub: subjectOf(described),
  };
  return described.user ? claims : { ...claims, username: undefined, sub: described.client.clientId };
}

/** RFC 7662 §2.2. */
export function introspectionClaims(described: DescribedToken, issuer: string): Claims {
  return {
    active: true,
    ...signInClaims(described),
    ...springClaims(described),
    ...standardClaims(described, issuer),
    scope: described.scope.join(' '),
    username: described.user?.username,
    token_type:
      described.token.kind === 'access' ? (described.token.details.boundKey ? 'DPoP' : 'Bearer') : undefined,
  };
}

/** Spring's claims and those of RFC 9068 §2.2. */
export function jwtClaims(
  described: DescribedToken,
  authentication: Partial<Authentication> | undefined,
  issuer: string,
): Claims {
  const claims = {
    ...authenticationClaims(authentication),
    ...springClaims(described),
    ...standardClaims(described, issuer),
  };
  if (described.client.profile !== 'strict') return { ...claims, sub: subjectOf(described) };
  // RFC 9068 requires an audience. The issuer stands for "no resource ids", which Spring writes as no claim.
  return { ...claims, scope: described.scope.join(' '), aud: claims.aud ?? issuer };
}

/** A `sub` that Spring's token enhancer gave this sign-in stays, or services would take its user for another. */
export function subjectOf({ token, client, user }: DescribedToken): unknown {
  return token.details.claims?.sub ?? user?.subject ?? client.clientId;
}

/** `user_name` is left out for a client's token: Spring takes even a null there to mean a user. */
function springClaims(described: DescribedToken): Claims {
  const { token, client, user, scope } = described;
  return {
    ...token.details.claims,
    client_id: client.clientId,
    scope,
    exp: token.expiresAt === null ? undefined : epochSeconds(token.expiresAt),
    user_name: user?.username,
    authorities: unlessEmpty(tokenAuthorities(described)) ?? token.details.claims?.authorities,
    aud: unlessEmpty(client.resourceIds),
    jti: token.details.jti,
    cnf: token.details.boundKey && { jkt: token.details.boundKey },
    act: token.details.exchange?.act ?? token.details.claims?.act,
    [RESOURCE_CLAIM]: token.details.resource,
    oauth_profile: client.profile === 'strict' ? 'strict' : undefined,
  };
}

function standardClaims({ token, client, user }: DescribedToken, issuer: string): Claims {
  return { iss: issuer, sub: user?.subject ?? client.clientId, iat: epochSeconds(token.issuedAt) };
}

function unlessEmpty(list: readonly string[]): readonly string[] | undefined {
  return list.length > 0 ? list : undefined;
}
