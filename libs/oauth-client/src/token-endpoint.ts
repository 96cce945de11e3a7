import { createPrivateKey, randomUUID } from 'node:crypto';
import {
  basicAuthorization,
  describeError,
  JWT_ASSERTION_TYPE,
  USER_ADDRESS_HEADER,
} from '@nest-uaa/protocol';
import { SignJWT } from 'jose';
import type { DpopKey } from './dpop-key.js';
import { TokenRequestError } from './token-source.js';

export const DEFAULT_TIMEOUT_MS = 10_000;

export interface ClientOptions {
  readonly clientId: string;
  readonly clientSecret?: string | undefined;
  /** RSA or P-256 in PEM, to authenticate by `private_key_jwt` (RFC 7523) instead of a secret. */
  readonly privateKey?: string | undefined;
  /** The server's issuer, which an assertion names as its audience; the token URL by default. */
  readonly issuer?: string | undefined;
  /** `basic` follows RFC 6749 §2.3.1 and is the default. A Spring server needs `basic-raw` if the secret has symbols. */
  readonly clientAuthentication?: 'basic' | 'basic-raw' | 'form';
  /** Asks for tokens that are bound to a key (RFC 9449). */
  readonly dpop?: boolean;
  /** The limit for a token request, and for each call made through the client; 10000 by default. */
  readonly timeoutMs?: number;
  /** Replaces the global `fetch`. */
  readonly fetch?: typeof fetch | undefined;
}

export interface TokenEndpointOptions extends ClientOptions {
  /** `http://localhost:5000/uaa/oauth/token` */
  readonly tokenUrl: string;
}

export interface TokenCall extends TokenEndpointOptions {
  /** For a password grant: where the person who typed it is. */
  readonly userAddress?: string | undefined;
}

/** A list is sent as a repeated parameter. */
type Form = Readonly<Record<string, string | readonly string[]>>;

export interface IssuedToken {
  readonly value: string;
  readonly isBound: boolean;
  /** Infinity when the server names no expiry. */
  readonly lifetimeMs: number;
  readonly refreshToken: string | undefined;
  readonly idToken: string | undefined;
  readonly scope: string | undefined;
}

/** Tolerates what providers do besides the RFC: a form for JSON, `expires`, numbers as text, errors with status 200. */
export async function requestToken(options: TokenCall, grant: Form, key?: DpopKey): Promise<IssuedToken> {
  const { status, answer } = await postAsClient(options, options.tokenUrl, grant, key);
  const text = (name: string): string | undefined =>
    (typeof answer[name] === 'string' && answer[name]) || undefined;
  const [value = '', type = 'bearer'] = [text('access_token'), text('token_type')?.toLowerCase()];
  if (status !== 200 || !/^[\x21-\x7e]+$/.test(value)) {
    const code = status < 500 ? text('error') : undefined;
    throw new TokenRequestError(`${options.tokenUrl} answered ${status} ${code ?? 'without a token'}`, code);
  }
  if (type !== 'bearer' && !(type === 'dpop' && key))
    throw new TokenRequestError(`${options.tokenUrl} gave a token of an unknown type`);
  const seconds = Number(answer.expires_in ?? answer.expires ?? Infinity);
  return {
    value,
    isBound: type === 'dpop',
    lifetimeMs: Number.isNaN(seconds) ? Infinity : seconds * 1000,
    refreshToken: text('refresh_token'),
    idToken: text('id_token'),
    scope: Array.isArray(answer.scope) ? answer.scope.join(' ') : text('scope'),
  };
}

export async function postAsClient(
  options: TokenCall,
  url: string,
  form: Form,
  key?: DpopKey,
): Promise<{ status: number; answer: Record<string, unknown> }> {
  const attempt = async (
    mayRepeat: boolean,
  ): Promise<{ status: number; answer: Record<string, unknown> }> => {
    const [headers, body] = [new Headers({ accept: 'application/json' }), new URLSearchParams()];
    for (const [name, values] of Object.entries(form))
      for (const value of [values].flat()) body.append(name, value);
    await authenticate(options, headers, body);
    if (options.userAddress) headers.set(USER_ADDRESS_HEADER, options.userAddress);
    if (key) headers.set('dpop', await key.proof('POST', url));
    const signal = AbortSignal.timeout(options.timeoutMs ?? DEFAULT_TIMEOUT_MS);
    // A redirect would carry the secret to an address that nobody configured.
    const response = await (options.fetch ?? fetch)(url, {
      method: 'POST',
      headers,
      body,
      signal,
      redirect: 'manual',
    });
    const answer = parseAnswer(await response.text());
    // A request that ran beside this one may have brought the same nonce already.
    key?.noteNonce(url, response.headers.get('dpop-nonce'));
    return mayRepeat && key && answer.error === 'use_dpop_nonce'
      ? attempt(false)
      : { status: response.status, answer };
  };
  return attempt(true).catch((error: unknown) => {
    throw new TokenRequestError(`${url} cannot be reached: ${describeError(error)}`);
  });
}

async function authenticate(
  options: TokenEndpointOptions,
  headers: Headers,
  body: URLSearchParams,
): Promise<void> {
  const { clientId, clientSecret, privateKey, clientAuthentication: method = 'basic' } = options;
  if (clientSecret && !privateKey && method !== 'form') {
    headers.set(
      'authorization',
      basicAuthorization({ clientId, clientSecret }, method === 'basic' ? 'form-encoded' : 'raw'),
    );
    return;
  }
  body.set('client_id', clientId);
  if (privateKey) {
    const key = createPrivateKey(privateKey);
    const assertion = new SignJWT({
      iss: clientId,
      sub: clientId,
      aud: options.issuer ?? options.tokenUrl,
      jti: randomUUID(),
    })
      .setProtectedHeader({ alg: key.asymmetricKeyType === 'rsa' ? 'RS256' : 'ES256' })
      .setIssuedAt()
      .setExpirationTime('1m');
    body.set('client_assertion_type', JWT_ASSERTION_TYPE);
    body.set('client_assertion', await assertion.sign(key));
  } else if (clientSecret) body.set('client_secret', clientSecret);
}

function parseAnswer(text: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return Object.fromEntries(new URLSearchParams(text.trim()));
  }
}
