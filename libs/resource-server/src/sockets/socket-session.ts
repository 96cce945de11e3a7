import { accessDenied, OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import type { Verdict } from '../access/access-rule.js';
import { type BearerRequest, fromField } from '../access/bearer-request.js';
import type { TokenWatches } from '../access/token-watches.js';
import type { Caller } from '../caller.js';
import { objectIn } from '../validators/claims.js';

/** The event with which a client hands in a fresh token, and with which it is answered. */
export const TOKEN_EVENT = 'uaa:token';

type Check = (caller: Caller) => Promise<Verdict>;

const sessions = new WeakMap<object, SocketSession>();

export function sessionOf(client: object): SocketSession | undefined {
  return sessions.get(client);
}

/** The caller of a gateway's socket, for `handleConnection` and wherever else there is no `@CurrentCaller()`. */
export function callerOfSocket(client: object): Caller | undefined {
  return sessions.get(client)?.caller;
}

export function socketRefusal(refusal: OAuthError): Record<string, unknown> {
  return { status: 'error', message: refusal.message, statusCode: refusal.status, ...refusal.body };
}

/** One socket's token, and all that the socket has needed it for. */
export class SocketSession {
  caller: Caller | undefined;
  /** The gateways that share the socket's server, but would not have let it in. */
  readonly shutOutOf = new Set<object>();
  /** By gateway or handler. What a handler did, such as joining a room, may last as long as the socket. */
  private readonly checks = new Map<object, Check>();
  private readonly needed = { authorities: new Set<string>(), scopes: new Set<string>() };
  private close: ((refusal: OAuthError) => void) | undefined;
  private unwatch: (() => void) | undefined;

  constructor(
    public request: BearerRequest,
    private readonly watches: TokenWatches,
    private readonly identify: (request: BearerRequest) => Promise<Caller>,
  ) {}

  open(client: object, close: (refusal: OAuthError) => void): void {
    sessions.set(client, this);
    this.close = close;
    this.watch();
  }

  closed(): void {
    this.close = undefined;
    this.unwatch?.();
  }

  /** From now on the socket lasts only while this check passes. */
  rests(on: object, caller: Caller, check: Check): void {
    const isNew = !this.checks.has(on);
    this.checks.set(on, check);
    if (this.caller && !isNew) return;
    this.caller ??= caller;
    this.watch(this.caller.token === caller.token ? caller : this.caller);
  }

  /** Before `rests`, for a predicate. It keeps only the last message, so earlier ones rest on all that the caller had. */
  restsOnMessage(handler: object, { authorities, scopes }: Caller): void {
    if (!this.checks.has(handler)) return;
    for (const authority of authorities) this.needed.authorities.add(authority);
    for (const scope of scopes) this.needed.scopes.add(scope);
  }

  /** Returns the answer for the client. A token that is refused changes nothing. */
  async renew(message: unknown): Promise<object> {
    try {
      const request = fromField(objectIn(message).token ?? message);
      const caller = await this.identify(request);
      if (this.caller && !isSameCaller(this.caller, caller))
        throw accessDenied("The new token is another caller's");
      const refusal = await this.judge(caller);
      if (refusal) throw refusal;
      [this.request, this.caller] = [request, caller];
      this.watch();
      return { status: 'ok', expiresAt: caller.expiresAt };
    } catch (error) {
      return socketRefusal(
        error instanceof OAuthError ? error : temporarilyUnavailable('The token cannot be checked right now'),
      );
    }
  }

  private watch(caller = this.caller): void {
    this.unwatch?.();
    this.caller = caller;
    if (caller && this.close)
      this.unwatch = this.watches.add({ caller, judge: (now) => this.judgeCurrent(now), end: this.close });
  }

  private judgeCurrent(caller: Caller): Promise<Verdict> {
    if (caller.token === this.caller?.token) this.caller = caller;
    return this.judge(caller);
  }

  private async judge(caller: Caller): Promise<Verdict> {
    const keepsAll =
      [...this.needed.authorities].every((each) => caller.hasAuthority(each)) &&
      [...this.needed.scopes].every((each) => caller.hasScope(each));
    if (!keepsAll) return accessDenied();
    for (const check of this.checks.values()) {
      const refusal = await check(caller);
      if (refusal) return refusal;
    }
    return undefined;
  }
}

function isSameCaller(first: Caller, second: Caller): boolean {
  const identity = (caller: Caller): string =>
    JSON.stringify([caller.clientId, caller.isUser(), caller.subject ?? caller.name]);
  return identity(first) === identity(second);
}
