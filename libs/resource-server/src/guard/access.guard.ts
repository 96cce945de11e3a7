import { ADMITTED_CALLER, OAuthError } from '@nest-uaa/protocol';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { firstRefusal } from '../access/access-rule.js';
import { Admission } from '../access/admission.js';
import type { BearerRequest } from '../access/bearer-request.js';
import { policyOf, type RoutePolicy } from '../access/route-policy.js';
import { SharedChecks } from '../access/shared-checks.js';
import { Caller } from '../caller.js';
import { isNestedField } from '../nest/handlers.js';
import { sessionOf } from '../sockets/socket-session.js';
import { transportOf } from '../transports/index.js';
import type { Presented } from '../transports/transport.js';
import { BearerAuthenticator } from './bearer-authenticator.js';
import { rememberCaller } from './current-caller.js';

/** The global guard: authenticates the caller, then applies the handler's rules. */
@Injectable()
export class AccessGuard implements CanActivate {
  private readonly policies = new WeakMap<object, WeakMap<object, RoutePolicy>>();
  private readonly checks = new SharedChecks();

  constructor(
    private readonly admission: Admission,
    private readonly authenticator: BearerAuthenticator,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const policy = this.policyFor(context.getClass(), context.getHandler());
    if (policy.isPublic) return true;
    // Outside HTTP the guard may be asked twice: as the global one, and as the class's own.
    if (context.getType() !== 'http')
      return ADMITTED_CALLER in context.getArgs() || this.admit(context, policy);
    const usual = this.admission.admitUsual(context.getArgByIndex<BearerRequest>(0), policy);
    if (usual === undefined || usual instanceof Caller) return this.admitUnless(usual, context, policy);
    return usual.then(
      (caller) => this.admitUnless(caller, context, policy),
      (error: unknown) => this.refuse(error, context, policy),
    );
  }

  async identify({ request, http }: Presented): Promise<Caller> {
    const caller = await this.authenticator.authenticate(request);
    await this.admission.binding.assertHolds(caller, http);
    return caller;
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

  private admitUnless(
    admitted: Caller | undefined,
    context: ExecutionContext,
    policy: RoutePolicy,
  ): true | Promise<true> {
    if (admitted) rememberCaller(context, admitted);
    return admitted ? true : this.admit(context, policy);
  }

  private async admit(context: ExecutionContext, policy: RoutePolicy): Promise<true> {
    try {
      const presented = transportOf(context).presented(context, this.admission.options);
      const caller = await this.admission.admit(
        {
          context,
          identify: () => this.identifyOnce(presented),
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
      return this.refuse(error, context, policy);
    }
  }

  private async refuse(error: unknown, context: ExecutionContext, { rules }: RoutePolicy): Promise<never> {
    throw error instanceof OAuthError
      ? await transportOf(context).exceptionFor(error, context, this.admission.challengeFor(error, rules))
      : error;
  }

  private identifyOnce(presented: Presented): Promise<Caller> {
    if (!presented.http) return this.identify(presented);
    return this.checks.callerOf(
      presented.http,
      () => this.identify(presented),
      () => this.authenticator.authenticate(presented.request),
    );
  }
}
