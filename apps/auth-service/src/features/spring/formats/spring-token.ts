import { hash } from 'node:crypto';
import { ExactNumber } from '@nest-uaa/protocol';
import { sha256 } from '../../../infra/secrets/digest.js';
import { type Claims, unverifiedClaims } from '../../../tokens/keys/jwt-codec.js';
import { fieldsAsJson } from './java-json.js';
import { JavaObject, type JavaValue, readJavaStream } from './java-stream.js';
import type { DateFormat } from './java-time.js';
import { epochMillisOf, fieldOf, plainEntriesOf, stringsOf, unboxed } from './java-values.js';

export type SpringKind = 'access' | 'refresh';

/** What a token says of its user, whatever class the application kept them in. */
export interface SpringPrincipal {
  readonly id: string | undefined;
  readonly name: string | undefined;
  /** All its text fields, among which are the name and the password hash. */
  readonly texts: readonly string[];
}

/** A token that Spring issued, from its store or from a JWT. */
export interface SpringToken {
  readonly kind: SpringKind;
  /** Stays the same for every spelling of the token. */
  readonly identity: string;
  /** The identity that a stored JWT has when it is taken on its signature. */
  readonly alias?: string | undefined;
  /** Shared by an access token and its refresh token. */
  readonly family: string;
  readonly clientId: string;
  readonly principal: SpringPrincipal | undefined;
  readonly scope: readonly string[];
  readonly audience: readonly string[];
  readonly expiresAt: number | null;
  readonly parameters: Readonly<Record<string, string>>;
  /** What an enhancer added. A stored refresh token has none of its own. */
  readonly claims: Claims;
  /** Those that cannot be carried over, each with the reason. */
  readonly lostClaims: readonly string[];
}

/** As both of Spring's stores keep a token: itself and its authentication, each in Java's serialization. */
export interface SpringBlobs {
  readonly token: Buffer | null;
  readonly authentication: Buffer | null;
  readonly user_name?: string | null;
}

export interface SpringRow extends SpringBlobs {
  readonly token_id: string;
  readonly authentication_id?: string;
  /** The `token_id` of an access token's refresh token. */
  readonly refresh_token?: string | null;
}

const SHOWN_PARAMETERS = ['grant_type', 'client_id', 'username', 'scope', 'response_type', 'redirect_uri'];

/** The `token_id` under which Spring's `JdbcTokenStore` keeps a token. */
export function springTokenId(value: string): string {
  return hash('md5', value, 'hex');
}

/** The key of the access token that Spring keeps for such a sign-in, unless the application has its own generator. */
export function usualRowKey({ principal, clientId, scope }: SpringToken): string {
  return springTokenId(
    `{username=${principal?.name}, client_id=${clientId}, scope=${scope.toSorted().join(' ')}}`,
  );
}

/** Throws, with the reason, when they cannot be read. Only fields of Spring's own classes are relied on. */
export function tokenFromBlobs(
  kind: SpringKind,
  row: SpringBlobs & { readonly token_id?: string },
  dates: DateFormat,
): SpringToken & { readonly value: string } {
  const [token, authentication] = [row.token, row.authentication].map((blob) =>
    readJavaStream(blob ?? Buffer.alloc(0)),
  );
  const request = fieldOf(authentication, 'storedRequest');
  const [value, clientId] = [fieldOf(token, 'value'), fieldOf(request, 'clientId')];
  if (typeof value !== 'string' || typeof clientId !== 'string')
    throw new Error('it holds no token and request');
  if ('token_id' in row && springTokenId(value) !== row.token_id)
    throw new Error('its token does not match its token_id');

  const sent = plainEntriesOf(fieldOf(request, 'requestParameters'));
  const parameters = Object.fromEntries(
    SHOWN_PARAMETERS.flatMap((name) => (name in sent ? [[name, String(sent[name])]] : [])),
  );
  const user = fieldOf(authentication, 'userAuthentication');
  const loginName = parameters.grant_type === 'password' ? parameters.username : undefined;
  const refreshValue = fieldOf(fieldOf(token, 'refreshToken'), 'value');
  const jwt = unverifiedClaims(value);
  const { fields, lost } = fieldsAsJson(fieldOf(token, 'additionalInformation'), dates);
  return {
    kind,
    value,
    identity: sha256(value),
    alias: jwt && tokenFromJwt(jwt)?.identity,
    family: sha256(typeof refreshValue === 'string' ? refreshValue : value),
    clientId,
    principal: user
      ? principalFrom(fieldOf(user, 'principal') ?? null, row.user_name ?? undefined, loginName)
      : undefined,
    scope: stringsOf(fieldOf(kind === 'access' ? token : request, 'scope')),
    audience: stringsOf(fieldOf(request, 'resourceIds')),
    expiresAt: epochMillisOf(fieldOf(token, 'expiration')),
    parameters,
    claims: fields,
    lostClaims: lost,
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
    (typeof exp === 'number' || typeof exp === 'string' || exp instanceof ExactNumber) &&
    Number.isSafeInteger(Number(exp) * 1000);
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
    lostClaims: [],
  };
}
