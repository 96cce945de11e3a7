import { stepUpDemandIn, unknownOptions } from '@nest-uaa/protocol';
import { Logger } from '@nestjs/common';
import { type ClientCredentialsOptions, ClientCredentialsSource } from './client-credentials.source.js';
import { ExchangedTokenSource, type ExchangeOptions } from './exchanged-token.source.js';
import { RelayedTokenSource } from './relay.js';
import { DEFAULT_TIMEOUT_MS } from './token-endpoint.js';
import type { TokenSource } from './token-source.js';
import { TrustedOrigins } from './trusted-origins.js';

interface CallOptions extends Pick<ClientCredentialsOptions, 'timeoutMs' | 'fetch'> {
  /** The only origins that get a token. Calls to any other go out without one. */
  readonly origins: readonly string[];
}

export type OAuthClientOptions = CallOptions &
  (
    | ClientCredentialsOptions
    | ExchangeOptions
    | { readonly relay: true }
    | { readonly tokenSource: TokenSource }
  );

const OPTION_NAMES = `origins timeoutMs fetch tokenUrl clientId clientSecret privateKey issuer clientAuthentication dpop
  scopes renewBeforeMs clock exchange relay tokenSource provide`;

/** Makes outgoing calls with an access token: this service's own, the one its caller sent, or one got in exchange for that. */
export class OAuthClient {
  readonly tokens: TokenSource;
  readonly timeoutMs: number;
  readonly #origins: TrustedOrigins;
  readonly #fetch: typeof fetch | undefined;

  constructor(options: OAuthClientOptions) {
    for (const name of unknownOptions(options, OPTION_NAMES))
      new Logger('OAuthClient').warn(`There is no option "${name}", so it is ignored`);
    this.#origins = new TrustedOrigins(options.origins);
    this.#fetch = options.fetch;
    this.timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.tokens = sourceFor(options);
  }

  trusts(url: string): boolean {
    return this.#origins.includes(url);
  }

  /** The headers that present the token for this one call. */
  async headersFor(token: string, method: string, url: string): Promise<Record<string, string>> {
    const key = this.tokens.dpopKey;
    return key
      ? { authorization: `DPoP ${token}`, dpop: await key.proof(method, url, token) }
      : { authorization: `Bearer ${token}` };
  }

  /** After a 401: whether it asks for a new sign-in, which no other token would satisfy. It may throw, to begin one. */
  stepsUp(challenge: unknown, release: () => void): boolean {
    const demand = stepUpDemandIn(challenge);
    try {
      if (demand) this.tokens.stepUp?.(demand);
    } catch (error) {
      release();
      throw error;
    }
    return demand !== undefined;
  }

  /** After a 401: whether a second attempt would differ, by a nonce that the server asked for or by a new token. */
  mayRetry(token: string, url: string, nonce: unknown, challenge?: unknown): boolean {
    const key = this.tokens.dpopKey;
    // A call that ran beside this one may have brought the same nonce already.
    const wantsNonce = key && (key.noteNonce(url, nonce) || String(challenge).includes('use_dpop_nonce'));
    return wantsNonce === true || this.tokens.discard(token);
  }

  /**
   * `fetch` with the token added, and one retry with a new token after a 401. A call that has its own
   * `Authorization` header is left alone. `fetch` itself drops the header on a redirect to another origin.
   */
  readonly fetch = async (input: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    const original = input instanceof Request ? input : undefined;
    const url = input instanceof Request ? input.url : input.toString();
    const headers = new Headers(init.headers ?? original?.headers);
    const signals = [AbortSignal.timeout(this.timeoutMs), init.signal ?? original?.signal];
    const signal = AbortSignal.any(signals.filter((each) => each !== undefined));
    const send = async (target: string | URL | Request, token?: string): Promise<Response> => {
      const sent = new Headers(headers);
      const presented = token
        ? await this.headersFor(token, init.method ?? original?.method ?? 'GET', url)
        : {};
      for (const [name, value] of Object.entries(presented)) sent.set(name, value);
      return (this.#fetch ?? fetch)(target, { ...init, headers: sent, signal });
    };
    if (!this.trusts(url) || headers.has('authorization')) return send(input);

    const token = await this.tokens.token();
    const response = await send(original?.clone() ?? input, token);
    if (
      !this.isAboutToken(response) ||
      !this.mayRetry(
        token,
        url,
        response.headers.get('dpop-nonce'),
        response.headers.get('www-authenticate'),
      ) ||
      isStream(init.body)
    )
      return response;
    await response.body?.cancel();
    const second = await send(input, await this.tokens.token());
    this.isAboutToken(second);
    return second;
  };

  /** A 401 from an origin that never saw the token says nothing about it, and neither does a step-up, which this begins. */
  private isAboutToken(response: Response): boolean {
    return (
      response.status === 401 &&
      (!response.redirected || this.trusts(response.url)) &&
      !this.stepsUp(response.headers.get('www-authenticate'), () => void response.body?.cancel())
    );
  }
}

/** A stream is spent by the first attempt, so its call cannot be repeated. */
export function isStream(body: unknown): boolean {
  return typeof body === 'object' && body !== null && (Symbol.asyncIterator in body || 'pipe' in body);
}

export function exchanges(options: OAuthClientOptions): options is CallOptions & ExchangeOptions {
  return (options as Partial<ExchangeOptions>).exchange !== undefined;
}

function sourceFor(options: OAuthClientOptions): TokenSource {
  if ('tokenSource' in options) return options.tokenSource;
  if (exchanges(options)) return new ExchangedTokenSource(options);
  if ((options as { relay?: unknown }).relay === true) return new RelayedTokenSource();
  return new ClientCredentialsSource(options as ClientCredentialsOptions);
}
