import type { ServerResponse } from 'node:http';
import { OAuthError } from '@nest-uaa/protocol';
import passport from 'passport';
import { Strategy } from 'passport-http-bearer';
import {
  allScopesRule,
  anyScopeRule,
  authorityRule,
  firstRefusal,
  predicateRule,
  type Verdict,
} from '../access/access-rule.js';
import { Admission } from '../access/admission.js';
import { type BearerRequest, fromHttp, nothingFound, validateFound } from '../access/bearer-request.js';
import { type HttpAnswer, refusalHeaders } from '../access/http-refusal.js';
import type { ProtectedResource } from '../access/protected-resource.js';
import type { RoutePolicy } from '../access/route-policy.js';
import { type StepUpNeeds, stepUpRule } from '../access/step-up-rule.js';
import { CachingValidator } from '../cache/caching.validator.js';
import { type Caller, roleAuthority } from '../caller.js';
import type { HttpRequest } from '../dpop/binding-check.js';
import type { ResourceServerOptions } from '../options.js';
import { createValidator } from '../validators/create-validator.js';
import type { TokenValidator } from '../validators/token-validator.js';

/** What a route asks of its callers. All that is given must hold. */
export interface Access<Request> {
  /** One of these; `ROLE_` is optional. */
  readonly roles?: readonly string[];
  /** One of these, spelled exactly. */
  readonly authorities?: readonly string[];
  /** All of these. */
  readonly scopes?: readonly string[];
  /** One of these. */
  readonly anyScope?: readonly string[];
  /** A second factor, a recent sign-in, or both (RFC 9470). */
  readonly stepUp?: StepUpNeeds;
  readonly allow?: (caller: Caller, request: Request) => boolean | Promise<boolean>;
  /** Lets guests in, and gives a caller when there is a token. */
  readonly optional?: boolean;
  /** Lets anyone in, and ignores a token. */
  readonly public?: boolean;
  /** Closes the answer when the token ends. An answer of the type `text/event-stream` needs no telling. */
  readonly stream?: boolean;
}

export interface PlainPolicy extends RoutePolicy {
  readonly isStream: boolean;
}

type PlainRequest = BearerRequest & HttpRequest & { caller?: Caller | undefined };

const KEYS = [
  'roles',
  'authorities',
  'scopes',
  'anyScope',
  'allow',
  'optional',
  'public',
  'stream',
  'stepUp',
];
const TYPES: Readonly<Record<string, string>> = { allow: 'function', stepUp: 'object' };

/** The guard for an app without Nest, on the same validators and cache. */
export class PlainGuard {
  private readonly validator: TokenValidator;
  private readonly admission: Admission;
  private readonly strategy: Strategy<never>;

  constructor(options: ResourceServerOptions) {
    this.validator = createValidator(options);
    this.admission = new Admission(options, this.validator);
    const verify = (
      request: BearerRequest,
      token: unknown,
      done: (error: unknown, caller?: Caller) => void,
    ): void => {
      validateFound(this.validator, request, token).then((caller) => done(null, caller), done);
    };
    this.strategy = new Strategy({ passReqToCallback: true }, verify as never);
    if (this.validator instanceof CachingValidator) this.validator.onApplicationBootstrap();
  }

  get resource(): ProtectedResource | undefined {
    return this.admission.resource;
  }

  close(): void {
    if (this.validator instanceof CachingValidator) this.validator.onModuleDestroy();
  }

  /** Throws for anything that it could not enforce, such as a misspelt key. */
  policyOf(access: Access<never>): PlainPolicy {
    const { roles, authorities, scopes, anyScope, stepUp, allow, optional = false, stream = false } = access;
    for (const [key, value] of Object.entries(access)) {
      if (!KEYS.includes(key))
        throw new TypeError(`An access rule has the unknown key "${key}"; the keys are ${KEYS.join(', ')}`);
      const isList = KEYS.indexOf(key) < KEYS.indexOf('allow');
      const isRight = isList
        ? Array.isArray(value) && value.length > 0
        : value !== null && typeof value === (TYPES[key] ?? 'boolean');
      if (!isRight) throw new TypeError(`An access rule has no usable value for "${key}"`);
    }
    const rules = [
      roles && authorityRule(roles.map(roleAuthority)),
      authorities && authorityRule(authorities),
      scopes && allScopesRule(scopes),
      anyScope && anyScopeRule(anyScope),
      stepUp && stepUpRule(stepUp),
      allow && predicateRule(allow),
    ].filter((rule) => rule !== undefined);
    if (rules.length > 0 && (optional || access.public))
      throw new TypeError('An access rule cannot both let guests in and ask something of the caller');
    return {
      ...this.admission.complete({ isPublic: access.public ?? false, isOptional: optional, rules }),
      isStream: stream,
    };
  }

  /** Sets `request.caller`, or returns the answer to send. */
  async check(
    request: PlainRequest,
    response: ServerResponse,
    policy: PlainPolicy,
  ): Promise<HttpAnswer | undefined> {
    if (policy.isPublic) return undefined;
    const { admission } = this;
    try {
      const call = {
        context: request,
        identify: () => admission.identify(() => this.authenticate(request), request),
        remember: () => undefined,
      };
      const caller = (request.caller = await admission.admit(call, policy));
      if (!caller) return undefined;
      const watch = (): void => {
        if (response.destroyed) return;
        const judge = (now: Caller): Promise<Verdict> => firstRefusal(policy.rules, now, request);
        response.once('close', admission.watches.add({ caller, judge, end: () => response.destroy() }));
      };
      if (policy.isStream) watch();
      else onEventStream(response, watch);
      return undefined;
    } catch (error) {
      if (!(error instanceof OAuthError)) throw error;
      return {
        status: error.status,
        headers: refusalHeaders(error, admission.challengeFor(error, policy.rules), request),
        body: error.body,
      };
    }
  }

  private authenticate(request: PlainRequest): Promise<Caller> {
    return new Promise<Caller>((resolve, reject) => {
      const done = (error: Error | null, found: Caller | false, _info: unknown, status?: number): void =>
        found ? resolve(found) : reject(error ?? nothingFound(status));
      // Passport writes a request's callbacks onto the strategy that it is handed, so each request needs its own.
      const strategy = Object.create(this.strategy) as Strategy<never>;
      const middleware = passport.authenticate(strategy, { session: false }, done) as (
        ...args: unknown[]
      ) => void;
      middleware(fromHttp(request, this.admission.options), {}, reject);
    });
  }
}

/** Node calls `writeHead` for every answer, and does not always keep the headers that it is given there. */
function onEventStream(response: ServerResponse, listener: () => void): void {
  const writeHead = response.writeHead.bind(response) as (...args: unknown[]) => ServerResponse;
  response.writeHead = (...args: unknown[]) => {
    if (/text\/event-stream/i.test(JSON.stringify([response.getHeader('content-type'), args]))) listener();
    return writeHead(...args);
  };
}
