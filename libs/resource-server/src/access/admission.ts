import { type OAuthError, parseScope } from '@nest-uaa/protocol';
import { CachingValidator } from '../cache/caching.validator.js';
import type { Caller } from '../caller.js';
import { BindingCheck, type HttpRequest } from '../dpop/binding-check.js';
import type { ResourceServerOptions } from '../options.js';
import type { TokenValidator } from '../validators/token-validator.js';
import { type AccessRule, firstRefusal, type PlainRule, scopesNamedBy } from './access-rule.js';
import { audienceRule } from './audience-rule.js';
import { NoTokenError } from './bearer-request.js';
import type { ChallengeTerms } from './http-refusal.js';
import { ProtectedResource } from './protected-resource.js';
import type { RoutePolicy } from './route-policy.js';
import { SharedChecks } from './shared-checks.js';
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
  readonly watches: TokenWatches;
  private readonly binding: BindingCheck;
  private readonly checks = new SharedChecks();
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

  /** The caller whose token `authenticate` finds, once its DPoP proof holds too. Only an HTTP request can carry a proof. */
  identify(authenticate: () => Promise<Caller>, http: HttpRequest | undefined): Promise<Caller> {
    const withProof = async (): Promise<Caller> => {
      const caller = await authenticate();
      await this.binding.assertHolds(caller, http);
      return caller;
    };
    return http ? this.checks.callerOf(http, withProof, authenticate) : withProof();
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
