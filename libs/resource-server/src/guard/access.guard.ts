import { ADMITTED_CALLER, OAuthError } from '@nest-uaa/protocol';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { firstRefusal } from '../access/access-rule.js';
import { Admission } from '../access/admission.js';
import { validateFound } from '../access/bearer-request.js';
import { policyOf, type RoutePolicy } from '../access/route-policy.js';
import type { Caller } from '../caller.js';
import { isNestedField } from '../nest/handlers.js';
import { sessionOf } from '../sockets/socket-session.js';
import { transportOf } from '../transports/index.js';
import type { Presented } from '../transports/transport.js';
import { TokenValidator } from '../validators/token-validator.js';
import { rememberCaller } from './current-caller.js';
import { TokenFinder } from './token-finder.js';

/** The global guard: authenticates the caller, then applies the handler's rules. */
@Injectable()
export class AccessGuard implements CanActivate {
  private readonly policies = new WeakMap<object, WeakMap<object, RoutePolicy>>();
  private readonly finder = new TokenFinder();

  constructor(
    private readonly admission: Admission,
    private readonly validator: TokenValidator,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const policy = this.policyFor(context.getClass(), context.getHandler());
    if (policy.isPublic) return true;
    // Outside HTTP the guard may be asked twice: as the global one, and as the class's own.
    return ADMITTED_CALLER in context.getArgs() || this.admit(context, policy);
  }

  identify({ request, http }: Presented): Promise<Caller> {
    const authenticate = async (): Promise<Caller> =>
      validateFound(this.validator, request, await this.finder.tokenIn(request));
    return this.admission.identify(authenticate, http);
  }

  /** Keyed by class too, because subclasses share an inherited handler. */
  policyFor(controller: object, handler: object): RoutePolicy {
    let ofController = this.policies.get(controller);
    if (!ofController) this.policies.set(controller, (ofController = new WeakMap()));
    let policy = ofController.get(handler);
    if (!policy) {
      const own = policyOf(controller, handler);
      const followsItsQuery = isNestedField(controller, handler) && own.rules.length === 0 && !own.isOptional;
      ofController.set(
        handler,
        (policy = this.admission.complete(followsItsQuery ? { ...own, isPublic: true } : own)),
      );
    }
    return policy;
  }

  private async admit(context: ExecutionContext, policy: RoutePolicy): Promise<true> {
    try {
      const presented = transportOf(context).presented(context, this.admission.options);
      const caller = await this.admission.admit(
        {
          context,
          identify: () => this.identify(presented),
          remember: (each) => rememberCaller(context, each),
        },
        policy,
      );
      if (caller) Reflect.set(context.getArgs(), ADMITTED_CALLER, caller);
      if (caller && context.getType() === 'ws') {
        const session = sessionOf(context.getArgByIndex<object>(0));
        if (policy.rules.some((rule) => typeof rule !== 'function'))
          session?.restsOnMessage(context.getHandler(), caller);
        session?.rests(context.getHandler(), caller, (now) => firstRefusal(policy.rules, now, context));
      }
      return true;
    } catch (error) {
      if (!(error instanceof OAuthError)) throw error;
      const terms = this.admission.challengeFor(error, policy.rules);
      throw await transportOf(context).exceptionFor(error, context, terms);
    }
  }
}
