import { hash } from 'node:crypto';
import { sha256 } from '../../core/secrets/digest.js';
import type { Claims } from '../../tokens/keys/jwt-codec.js';
import { JavaObject, type JavaValue, readJavaStream } from './java-stream.js';
import { epochMillisOf, fieldOf, plainEntriesOf, stringsOf, unboxed } from './java-values.js';

export type SpringKind = 'access' | 'refresh';

/** What a token says of its user, whatever class the application kept them in. */
export interface SpringPrincipal {
  readonly id: string | undefined;
  readonly name: string | undefined;
  /** All its text fields, among which are the name and the password hash. */
  readonly texts: readonly string[];
}

/** A token that Spring issued, from a row or from a JWT. */
export interface SpringToken {
  readonly kind: SpringKind;
  /** Stays the same for every spelling of the token. */
  readonly identity: string;
  /** Shared by an access token and its refresh token. */
  readonly family: string;
  readonly clientId: string;
  readonly principal: SpringPrincipal | undefined;
  readonly scope: readonly string[];
  readonly audience: readonly string[];
  readonly expiresAt: number | null;
  readonly parameters: Readonly<Record<string, string>>;
  readonly claims: Claims;
}

export interface SpringRow {
  readonly token_id: string;
  readonly token: Buffer | null;
  readonly authentication: Buffer | null;
  readonly authentication_id?: string;
  readonly user_name?: string | null;
}

const SHOWN_PARAMETERS = ['grant_type', 'client_id', 'username', 'scope', 'response_type', 'redirect_uri'];

/** The `token_id` under which Spring's `JdbcTokenStore` keeps a token. */
export function springTokenId(value: string): string {
  return hash('md5', value, 'hex');
}

/** Throws, with the reason, when the row cannot be read. Only fields of Spring's own classes are relied on. */
export function tokenFromRow(kind: SpringKind, row: SpringRow): SpringToken {
  const [token, authentication] = [row.token, row.authentication].map((blob) =>
    readJavaStream(blob ?? Buffer.alloc(0)),
  );
  const request = fieldOf(authentication, 'storedRequest');
  const [value, clientId] = [fieldOf(token, 'value'), fieldOf(request, 'clientId')];
  if (typeof value !== 'string' || typeof clientId !== 'string')
    throw new Error('it holds no token and request');
  if (springTokenId(value) !== row.token_id) throw new Error('its token does not match its token_id');

  const sent = plainEntriesOf(fieldOf(request, 'requestParameters'));
  const parameters = Object.fromEntries(
    SHOWN_PARAMETERS.flatMap((name) => (name in sent ? [[name, String(sent[name])]] : [])),
  );
  const user = fieldOf(authentication, 'userAuthentication');
  const loginName = parameters.grant_type === 'password' ? parameters.username : undefined;
  const refreshValue = fieldOf(fieldOf(token, 'refreshToken'), 'value');
  return {
    kind,
    identity: sha256(value),
    family: sha256(typeof refreshValue === 'string' ? refreshValue : value),
    clientId,
    principal: user
      ? principalFrom(fieldOf(user, 'principal') ?? null, row.user_name ?? undefined, loginName)
      : undefined,
    scope: stringsOf(fieldOf(kind === 'access' ? token : request, 'scope')),
    audience: stringsOf(fieldOf(request, 'resourceIds')),
    expiresAt: epochMillisOf(fieldOf(token, 'expiration')),
    parameters,
    claims: plainEntriesOf(fieldOf(token, 'additionalInformation')),
  };
}

function principalFrom(
  principal: JavaValue,
  storedName: string | undefined,
  loginName: string | undefined,
): SpringPrincipal {
  if (!(principal instanceof JavaObject))
    return {
      id: undefined,
      name: storedName ?? (typeof principal === 'string' ? principal : loginName),
      texts: [],
    };
  // Many applications wrap their entity in a UserDetails of their own.
  const wrapped = [...principal.fields].flatMap(([name, value]) =>
    /user|account/i.test(name) && value instanceof JavaObject ? [value] : [],
  );
  const fields = [principal, ...wrapped].flatMap((object) => [...object.fields]);
  const first = (pattern: RegExp): string | undefined =>
    fields.flatMap(([name, value]) => (pattern.test(name) ? (unboxed(value) ?? []) : []))[0]?.toString();
  return {
    id: first(/^(id|userId|uid)$/i),
    name: storedName ?? first(/^username$/i) ?? loginName ?? first(/^(login|loginName|account)$/i),
    texts: fields.flatMap(([, value]) => (typeof value === 'string' ? value : [])),
  };
}

/** From the verified claims of a JWT that Spring's `JwtAccessTokenConverter` made. */
export function tokenFromJwt(claims: Claims): SpringToken | undefined {
  const { jti, ati, client_id: clientId, user_name: name, exp, scope, aud } = claims;
  if (typeof jti !== 'string' || typeof clientId !== 'string' || 'cnf' in claims) return undefined;
  const isTime =
    (typeof exp === 'number' || typeof exp === 'string') && Number.isSafeInteger(Number(exp) * 1000);
  if (exp !== undefined && !isTime) return undefined;
  const list = (value: unknown): string[] =>
    [value].flat().flatMap((item) => (typeof item === 'string' ? item.split(' ') : []));
  return {
    kind: 'ati' in claims ? 'refresh' : 'access',
    identity: sha256(`jwt ${jti}`),
    family: sha256(`jwt ${typeof ati === 'string' ? ati : jti}`),
    clientId,
    principal:
      'user_name' in claims
        ? { id: undefined, name: typeof name === 'string' ? name : undefined, texts: [] }
        : undefined,
    scope: list(scope),
    audience: list(aud),
    expiresAt: exp === undefined ? null : Number(exp) * 1000,
    parameters: {},
    claims,
  };
}
