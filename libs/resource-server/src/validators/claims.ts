import { RESOURCE_CLAIM } from '@nest-uaa/protocol';
import type { TokenFacts } from '../caller.js';

export type Claims = Readonly<Record<string, unknown>>;

export function textIn(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

export function objectIn(value: unknown): Claims {
  return typeof value === 'object' && value !== null ? (value as Claims) : {};
}

/** A list of strings, sent as an array or as one string with separators. */
export function listIn(value: unknown, separator?: RegExp): string[] {
  if (typeof value === 'string') return (separator ? value.split(separator) : [value]).filter(Boolean);
  // A cache keeps these, and the copy drops the room for sixteen more that `filter` leaves.
  return Array.isArray(value) ? value.filter((item): item is string => typeof item === 'string').slice() : [];
}

/** Authorities as strings, one comma-separated string, or Spring's `{ authority }` objects. */
export function authoritiesIn(value: unknown): string[] {
  if (!Array.isArray(value)) return listIn(value, /\s*,\s*/);
  return listIn(value.map((item: unknown) => textIn(item) ?? objectIn(item).authority));
}

/** Reads the claims of check_token, of introspection (RFC 7662) and of JWTs (Spring's and RFC 9068's). */
export function factsFromClaims(claims: Claims): TokenFacts {
  const clientId = clientIdIn(claims) ?? '';
  const subject = textIn(claims.sub);
  // A client's own token has itself as the subject (RFC 9068 §2.2).
  const isClientsOwn = subject === undefined || subject === clientId;
  const standardName = textIn(claims.username) ?? textIn(claims.preferred_username) ?? subject;
  // A token enhancer may give a client's own token the client's id as `username`.
  const bareName = claims.username === clientId ? undefined : textIn(claims.username);
  const audience = listIn(claims.aud);
  // nest-uaa names itself where RFC 9068 requires an audience and the client has no resource ids.
  const isUnrestricted = claims.oauth_profile === 'strict' && claims.aud === claims.iss;
  return {
    clientId,
    subject,
    username: textIn(claims.user_name) ?? (isClientsOwn ? bareName : standardName),
    scopes: listIn(claims.scope ?? claims.scp, /\s+/),
    authorities: authoritiesIn(claims.authorities ?? claims.roles),
    audience: isUnrestricted ? [] : audience,
    expiresAt: secondsAsMillis(claims.exp),
    isStrict: claims.oauth_profile === 'strict',
    // A binding of any other kind can never be proved here, so that token never passes.
    boundKey: claims.cnf === undefined ? undefined : (textIn(objectIn(claims.cnf).jkt) ?? 'unknown'),
    authenticatedAt: secondsAsMillis(claims.auth_time),
    acr: textIn(claims.acr),
    amr: methodsIn(claims.amr),
    actors: actorsIn(claims.act),
    resource: textIn(claims[RESOURCE_CLAIM]),
    claims,
  };
}

export function secondsAsMillis(value: unknown): number | undefined {
  return typeof value === 'number' ? value * 1000 : undefined;
}

export function methodsIn(value: unknown): string[] | undefined {
  return value === undefined ? undefined : listIn(value);
}

export function actorsIn(act: unknown): string[] | undefined {
  const actors: string[] = [];
  for (let each = objectIn(act); typeof each.sub === 'string'; each = objectIn(each.act))
    actors.push(each.sub);
  return actors.length > 0 ? actors : undefined;
}

export function clientIdIn(claims: Claims): string | undefined {
  return textIn(claims.client_id) ?? textIn(claims.cid) ?? textIn(claims.azp);
}
