import type { Type } from '@nestjs/common';
import { objectIn } from '../validators/claims.js';

// Nest's metadata keys, spelled here because most of the packages that define them may not be installed.
const KINDS = {
  'graphql:resolve_reference': 'reference',
  'graphql:resolve_property': 'field',
  'graphql:resolver_type': 'operation',
  'websockets:message_mapping': 'socket',
  'microservices:handler_type': 'message',
  path: 'route',
} as const;
const EVENT_HANDLER = 2;

export type HandlerKind = (typeof KINDS)[keyof typeof KINDS];

export interface Method {
  readonly name: string;
  readonly handler: object;
  /** The prototype that declares it. */
  readonly owner: object;
  /** Nothing for a method that Nest never calls for a client. */
  readonly kind: HandlerKind | undefined;
}

/** With those that it inherits. */
export function methodsOf(type: { readonly prototype: unknown }): Method[] {
  const methods = new Map<string, Method>();
  for (
    let owner = type.prototype as object | null | undefined;
    owner && owner !== Object.prototype;
    owner = Reflect.getPrototypeOf(owner)
  ) {
    for (const [name, { value }] of Object.entries<{ value?: unknown }>(
      Object.getOwnPropertyDescriptors(owner),
    )) {
      if (name !== 'constructor' && typeof value === 'function' && !methods.has(name))
        methods.set(name, {
          name,
          handler: value,
          owner,
          kind: name === '__resolveType' ? undefined : kindOf(value),
        });
    }
  }
  return [...methods.values()];
}

export function kindOf(handler: object): HandlerKind | undefined {
  return Object.entries(KINDS).find(([key]) => Reflect.getMetadata(key, handler) !== undefined)?.[1];
}

/** The GraphQL type whose field a method resolves. A schema-first class can name it for all its methods. */
function parentOf(type: object, handler: object): string {
  return (Reflect.getMetadata('graphql:resolver_type', handler) ??
    Reflect.getMetadata('graphql:resolver_type', type)) as string;
}

/** A `@ResolveField` of `Query` or `Mutation` has no query above it. */
export function isNestedField(type: object, handler: object): boolean {
  return (
    kindOf(handler) === 'field' && !['Query', 'Mutation', 'Subscription'].includes(parentOf(type, handler))
  );
}

export function isGateway(type: object): boolean {
  return Reflect.hasMetadata('websockets:is_gateway', type);
}

export function isGraphqlType(type: object): boolean {
  return Reflect.hasMetadata('graphql:class_type', type);
}

export function isEventHandler(handler: object): boolean {
  return Reflect.getMetadata('microservices:handler_type', handler) === EVENT_HANDLER;
}

/** Whether its answer may go on for long: an event stream, a subscription or a gRPC method. */
export function mayStream(type: object, handler: object): boolean {
  const patterns: unknown[] = [Reflect.getMetadata('microservices:pattern', handler)].flat();
  return (
    Reflect.getMetadata('__sse__', handler) === true ||
    parentOf(type, handler) === 'Subscription' ||
    patterns.some((pattern) => 'streaming' in objectIn(pattern))
  );
}

export function copyMetadata(from: object, to: object): void {
  for (const key of Reflect.getMetadataKeys(from))
    Reflect.defineMetadata(key, Reflect.getMetadata(key, from), to);
}

/** Makes an inherited method the class's own, so that metadata put on it touches no other class. */
export function ownMethod(type: Type, name: string): object {
  const prototype = type.prototype as object;
  const method = Reflect.get(prototype, name) as (...args: unknown[]) => unknown;
  if (Object.hasOwn(prototype, name)) return method;
  const own = function (this: unknown, ...args: unknown[]): unknown {
    return method.apply(this, args);
  };
  copyMetadata(method, Object.defineProperty(own, 'name', { value: name }));
  Object.defineProperty(prototype, name, { value: own, configurable: true, writable: true });
  return own;
}
