import { hash } from 'node:crypto';
import { ACCESS_TOKEN_TYPE, Clock, TOKEN_EXCHANGE_GRANT, unknownOptions } from '@nest-uaa/protocol';
import { ForbiddenException, UnauthorizedException } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { DpopKey } from './dpop-key.js';
import { RelayedTokenSource } from './relay.js';
import { requestToken, type TokenEndpointOptions } from './token-endpoint.js';
import { TokenRequestError, type TokenSource } from './token-source.js';

const MAX_KEPT = 10_000;
const RENEW_BEFORE_MS = 30_000;

/** What the exchanged token is for. */
export interface ExchangeTarget {
  /** The resource id of the service to call, or those of a chain of services. */
  readonly audience?: string | readonly string[];
  /** Its address, where the authorization server declares it as a resource. */
  readonly resource?: string;
  /** By default, all that both the user's token and this client have. */
  readonly scopes?: readonly string[];
}

export interface ExchangeOptions extends TokenEndpointOptions {
  readonly exchange: ExchangeTarget;
  readonly clock?: Clock;
}

interface HeldToken {
  readonly value: string;
  readonly renewAt: number;
}

/** Trades the token of the request being handled for a narrower one (RFC 8693), once for each incoming token. */
export class ExchangedTokenSource implements TokenSource {
  readonly #options: ExchangeOptions;
  readonly #clock: Clock;
  readonly #incoming = new RelayedTokenSource();
  /** By the hash of the incoming token. */
  readonly #held = new LRUCache<string, HeldToken>({ max: MAX_KEPT });
  readonly #pending = new Map<string, Promise<string>>();
  #key: Promise<DpopKey> | undefined;
  dpopKey: DpopKey | undefined;

  constructor(options: ExchangeOptions) {
    if (!options.tokenUrl || !options.clientId || !(options.clientSecret || options.privateKey))
      throw new TypeError('A token exchange needs tokenUrl, clientId, and clientSecret or privateKey');
    if (!options.exchange.audience?.length && !options.exchange.resource)
      throw new TypeError('exchange needs the audience or the resource that the token is for');
    const [unknown] = unknownOptions(options.exchange, 'audience resource scopes');
    if (unknown) throw new TypeError(`exchange takes audience, resource and scopes, and not "${unknown}"`);
    this.#options = options;
    this.#clock = options.clock ?? new Clock();
  }

  async token(): Promise<string> {
    const incoming = await this.#incoming.token();
    const id = idOf(incoming);
    const held = this.#held.get(id);
    if (held && this.#clock.now() < held.renewAt) return held.value;
    const pending =
      this.#pending.get(id) ?? this.exchange(id, incoming).finally(() => this.#pending.delete(id));
    this.#pending.set(id, pending);
    return pending;
  }

  discard(token: string): boolean {
    const id = idOf(this.#incoming.current ?? '');
    // A late 401 for an older token must not throw out its replacement.
    if (this.#held.peek(id)?.value === token) this.#held.delete(id);
    return true;
  }

  private async exchange(id: string, incoming: string): Promise<string> {
    const { audience = [], resource = [], scopes = [] } = this.#options.exchange;
    const askedAt = this.#clock.now();
    const key = this.#options.dpop ? await (this.#key ??= DpopKey.generate()) : undefined;
    const grant = {
      grant_type: TOKEN_EXCHANGE_GRANT,
      subject_token: incoming,
      subject_token_type: ACCESS_TOKEN_TYPE,
      audience,
      resource,
      scope: scopes.length > 0 ? scopes.join(' ') : [],
    };
    const { value, lifetimeMs, isBound } = await requestToken(this.#options, grant, key).catch(
      (error: unknown) => {
        throw asCallersFault(error) ?? error;
      },
    );
    this.dpopKey = isBound ? key : undefined;
    this.#held.set(id, { value, renewAt: askedAt + lifetimeMs - Math.min(RENEW_BEFORE_MS, lifetimeMs / 2) });
    return value;
  }
}

function idOf(token: string): string {
  return hash('sha256', token, 'base64url');
}

/** Trying again would not help these, so they are no 503. RFC 8693 §2.2.2 calls a bad subject token an invalid request. */
function asCallersFault(cause: unknown): Error | undefined {
  const code = cause instanceof TokenRequestError ? cause.serverError : undefined;
  if (code === 'invalid_request' || code === 'invalid_grant')
    return new UnauthorizedException('The incoming token cannot be exchanged', { cause });
  if (code === 'invalid_scope' || code === 'invalid_target')
    return new ForbiddenException(
      `The incoming token or this service's client lacks the ${code === 'invalid_scope' ? 'scopes' : 'audience or resource'} of the exchange (${code})`,
      { cause },
    );
  return undefined;
}
