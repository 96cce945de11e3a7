import { type OAuthError, parseScope } from '@nest-uaa/protocol';
import { CachingValidator } from '../cache/caching.validator.js';
import type { Caller } from '../caller.js';
import { BindingCheck } from '../dpop/binding-check.js';
import type { ResourceServerOptions } from '../options.js';
import type { TokenValidator } from '../validators/token-validator.js';
import { type AccessRule, firstRefusal, type PlainRule, scopesNamedBy } from './access-rule.js';
import { audienceRule } from './audience-rule.js';
import { type BearerRequest, NoTokenError, soleHeaderToken, validateFound } from './bearer-request.js';
import type { ChallengeTerms } from './http-refusal.js';
import { ProtectedResource } from './protected-resource.js';
import type { RoutePolicy } from './route-policy.js';
import { TokenWatches } from './token-watches.js';

/** One call, as the rules need it. */
export interface Call {
  /** Finds and checks its token. */
  readonly identify: () => Promise<Caller>;
  /** Told of the caller before any rule is asked. */
  readonly remember: (caller: Caller) => void;
  /** What a predicate gets beside the caller. */
  readonly context: unknown;
}

/** Decides who may do what, for Nest's transports and for plain apps alike. */
export class Admission {
  readonly resource: ProtectedResource | undefined;
  readonly binding: BindingCheck;
  readonly watches: TokenWatches;
  private readonly audienceRule: PlainRule;
  private readonly cache: CachingValidator | undefined;

  constructor(
    readonly options: ResourceServerOptions,
    private readonly validator: TokenValidator,
  ) {
    this.cache = validator instanceof CachingValidator ? validator : undefined;
    this.binding = new BindingCheck(options);
    this.watches = new TokenWatches(validator, options.clock);
    this.resource = options.resource ? new ProtectedResource(options.resource, options) : undefined;
    this.audienceRule = audienceRule(options);
  }

  /** It names every scope of the route, so that one sign-in is enough. */
  challengeFor(refusal: OAuthError, rules: readonly AccessRule[] = []): ChallengeTerms {
    const { realm = this.options.resourceId ?? 'oauth2-resource' } = this.options;
    if (!this.resource) return { realm };
    const scope = parseScope([refusal.body.scope, ...scopesNamedBy(rules)].join(' ')).join(' ');
    return { realm, directions: { ...(scope && { scope }), resource_metadata: this.resource.metadataUrl } };
  }

  /** With the rule that holds for the whole service. */
  complete(policy: RoutePolicy): RoutePolicy {
    this.resource?.noteRules(policy.rules);
    return { ...policy, rules: [this.audienceRule, ...policy.rules] };
  }

  /** Throws for a token of another service. */
  meantForUs(caller: Caller): Caller {
    const refusal = this.audienceRule(caller);
    if (refusal) throw refusal;
    return caller;
  }

  /**
   * The usual call: a bearer token in its header, and plain rules that it meets. It needs a promise only where the token
   * is not cached, which rejects if the token is bad. Anything else gives nothing, and takes the full way.
   */
  admitUsual(
    request: BearerRequest,
    { rules }: RoutePolicy,
  ): Caller | undefined | Promise<Caller | undefined> {
    const { cache } = this;
    const token = soleHeaderToken(request);
    if (!cache || !token || !rules.every(isPlain)) return undefined;
    const cached = cache.cached(token);
    return cached
      ? ifUsual(cached, rules)
      : validateFound(cache, request, token).then((caller) => ifUsual(caller, rules));
  }

  /** Nothing for a guest whom the policy lets in. */
  async admit(
    { identify, remember, context }: Call,
    { isOptional, rules }: RoutePolicy,
  ): Promise<Caller | undefined> {
    let caller = await identify().catch((error: unknown) => {
      if (!(isOptional && error instanceof NoTokenError)) throw error;
    });
    if (!caller) return undefined;
    const rememberOurs = (each: Caller): void => {
      if (!this.audienceRule(each)) remember(each);
    };
    rememberOurs(caller);
    let refusal = await firstRefusal(rules, caller, context);
    if (refusal && this.cache?.forgetBeforeDenial(caller.token)) {
      const current = await this.validator.validate(caller.token);
      rememberOurs(current);
      if (JSON.stringify(current) !== JSON.stringify(caller))
        refusal = await firstRefusal(rules, current, context);
      caller = current;
    }
    if (refusal) throw refusal;
    return caller;
  }
}

function isPlain(rule: AccessRule): rule is PlainRule {
  return typeof rule === 'function';
}

function ifUsual(caller: Caller, rules: readonly PlainRule[]): Caller | undefined {
  return caller.boundKey === undefined && !rules.some((rule) => rule(caller)) ? caller : undefined;
}
