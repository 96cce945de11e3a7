import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  type OnApplicationBootstrap,
  type OnModuleInit,
  type Type,
} from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import { Admission } from '../access/admission.js';
import { inheritRules, restoreRules, RULED_CLASSES, unenforceable } from '../access/route-policy.js';
import { isGateway, mayStream, methodsOf, ownMethod } from '../nest/handlers.js';
import { PlainContext } from '../nest/plain-context.js';
import { GatewayProtection } from '../sockets/gateway-protection.js';
import { SettledRefusalFilter } from '../transports/settled-refusals.js';
import { AccessGuard } from './access.guard.js';
import { assertEnforceable, assertNotGraphqlType } from './enforceability.js';
import { separateContexts } from './graphql-contexts.js';
import { StreamEnding } from './stream-ending.js';
import { resolveOnlyForSubscribers } from './subscribers.js';
import { refuseByLastEvent } from './subscription-refusals.js';

const GUARDS = '__guards__';
const INTERCEPTORS = '__interceptors__';
const FILTERS = '__exceptionFilters__';
const FIELD_MIDDLEWARE = 'graphql:field_resolver_middleware';

/** What any app has put on a class or method, so that the next app made from the same classes replaces it. */
const ours = new WeakSet<object>();

interface FieldCall {
  readonly source: unknown;
  readonly args: unknown;
  readonly context: unknown;
  readonly info: unknown;
}

/**
 * Puts the guard where a global one does not reach: message handlers of a hybrid app without `inheritAppConfig`,
 * gateways before Nest 12, their connections, and GraphQL's field resolvers.
 */
@Injectable()
export class HandlerProtection implements CanActivate, OnModuleInit, OnApplicationBootstrap {
  private readonly gateways: GatewayProtection;
  private readonly protectedTypes = new Set<Type>();

  constructor(
    private readonly discovery: DiscoveryService,
    private readonly guard: AccessGuard,
    private readonly streams: StreamEnding,
    admission: Admission,
  ) {
    this.gateways = new GatewayProtection(admission, (request) => guard.identify({ request }));
    // Not in a lifecycle hook: Nest binds some handlers before any of those run.
    for (const { metatype, inject } of [...discovery.getControllers(), ...discovery.getProviders()])
      if (metatype && !inject) this.protect(metatype as Type);
  }

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    return context.getType() === 'http' || this.guard.canActivate(context);
  }

  /** By now the providers that factories make exist too. */
  onModuleInit(): void {
    for (const type of RULED_CLASSES) assertNotGraphqlType(type as Type);
    const controllers = this.discovery.getControllers();
    for (const wrapper of [...controllers, ...this.discovery.getProviders()]) {
      const instance: unknown = wrapper.instance;
      if (typeof instance !== 'object' || typeof instance?.constructor !== 'function') continue;
      const type = instance.constructor as Type;
      const isController = controllers.some(({ metatype }) => metatype === type);
      assertEnforceable(type, { isController, isProtected: this.protectedTypes.has(type) });
      const fault = isGateway(type) && this.gateways.faultOf(type, instance);
      if (fault) throw unenforceable(type, undefined, fault);
    }
  }

  /** By now GraphQL's schemas are built. */
  onApplicationBootstrap(): void {
    for (const { instance } of this.discovery.getProviders()) refuseByLastEvent(instance);
  }

  private protect(type: Type): void {
    this.protectedTypes.add(type);
    separateContexts(type);
    const methods = methodsOf(type);
    for (const { name, owner, handler, kind } of methods) {
      restoreRules(owner, name, handler);
      if (kind) inheritRules(owner, name, handler);
      if (mayStream(type, handler)) putFirst(INTERCEPTORS, handler, this.streams);
      if (kind === 'message') putLast(FILTERS, handler, new SettledRefusalFilter());
      if (kind === 'operation') resolveOnlyForSubscribers(handler);
      if (kind === 'field' || kind === 'reference') this.protectField(type, name);
    }
    if (isGateway(type)) this.gateways.protect(type);
    if (isGateway(type) || methods.some(({ kind }) => kind === 'message')) putFirst(GUARDS, type, this);
  }

  private protectField(type: Type, name: string): void {
    const inherited = Reflect.get(type.prototype as object, name) as object;
    if (this.guard.policyFor(type, inherited).isPublic) return;
    // Classes that inherit one resolver may have different rules, so each needs a function to hang its own on.
    const handler = ownMethod(type, name);
    putFirst(
      FIELD_MIDDLEWARE,
      handler,
      async ({ source, args, context, info }: FieldCall, next: () => unknown) => {
        const all = info === undefined ? [source, args, context] : [source, args, context, info];
        await this.guard.canActivate(new PlainContext('graphql', all, type, handler));
        return next();
      },
    );
  }
}

function othersOn(key: string, holder: object): object[] {
  return ((Reflect.getMetadata(key, holder) ?? []) as object[]).filter((other) => !ours.has(other));
}

function putFirst(key: string, holder: object, enhancer: object): void {
  Reflect.defineMetadata(key, [enhancer, ...othersOn(key, holder)], holder);
  ours.add(enhancer);
}

/** Nest tries the last filter first. */
function putLast(key: string, holder: object, enhancer: object): void {
  Reflect.defineMetadata(key, [...othersOn(key, holder), enhancer], holder);
  ours.add(enhancer);
}
