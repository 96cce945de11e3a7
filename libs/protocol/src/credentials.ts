export interface ClientCredentials {
  readonly clientId: string;
  readonly clientSecret: string;
}

/** RFC 6749 §2.3.1 form-encodes id and secret inside Basic; Spring sends and expects them raw. */
export type BasicEncoding = 'form-encoded' | 'raw';

export function basicAuthorization(credentials: ClientCredentials, encoding: BasicEncoding): string {
  const parts = [credentials.clientId, credentials.clientSecret];
  const text = (encoding === 'raw' ? parts : parts.map(encodeURIComponent)).join(':');
  return `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(text)))}`;
}

/** The token of a `Bearer` header, trimmed and cut at a comma as Spring does. */
export function bearerTokenIn(authorization: unknown): string | undefined {
  if (typeof authorization !== 'string' || !/^bearer\s/i.test(authorization)) return undefined;
  const comma = authorization.indexOf(',');
  return authorization.slice('bearer'.length, comma < 0 ? undefined : comma).trim() || undefined;
}

/** The token in a message's payload: `access_token`, or `authorization` written like the header. */
export function bearerTokenInPayload(payload: unknown): string | undefined {
  if (typeof payload !== 'object' || payload === null) return undefined;
  const { access_token: token, authorization } = payload as Record<string, unknown>;
  return typeof token === 'string' ? token : bearerTokenIn(authorization);
}

/** On `POST /users`: the address of the person for whom an open registration form is asking. */
export const REGISTRANT_HEADER = 'x-registrant-address';

/** On a password grant that a backend relays: the address of the person who typed the password. */
export const USER_ADDRESS_HEADER = 'x-user-address';

/** No token is longer, and whatever takes tokens takes any up to this length. */
export const MAX_TOKEN_LENGTH = 65_536;
