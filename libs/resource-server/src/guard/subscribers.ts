import { accessDenied } from '@nest-uaa/protocol';
import type { Caller } from '../caller.js';
import { objectIn } from '../validators/claims.js';

const OPTIONS = 'graphql:subscription_options;';

type Resolve = (this: unknown, ...args: unknown[]) => unknown;

const mended = new WeakSet<Resolve>();
/** By the GraphQL context of each subscription that the guard has let through. */
const subscribers = new WeakMap<object, Caller | undefined>();

export function noteSubscriber(resolverContext: unknown, caller: Caller | undefined): void {
  subscribers.set(objectIn(resolverContext), caller);
}

/** For a subscription's `filter` and `resolve`, which get GraphQL's context: the caller as they were on subscribing. */
export function callerOfSubscription(context: object): Caller | undefined {
  return subscribers.get(context);
}

/** On Nest 10 and 11, a subscription that is posted like a query would run its `resolve` without the guarded method. */
export function resolveOnlyForSubscribers(handler: object): void {
  const options = objectIn(Reflect.getMetadata(OPTIONS, handler)) as { resolve?: Resolve };
  const { resolve } = options;
  if (!resolve || mended.has(resolve)) return;
  const guarded: Resolve = function (...args) {
    if (!subscribers.has(objectIn(args[2]))) throw accessDenied('A subscription needs a socket');
    return resolve.apply(this, args);
  };
  mended.add(guarded);
  Reflect.defineMetadata(OPTIONS, { ...options, resolve: guarded }, handler);
}
