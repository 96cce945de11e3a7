import { accessDenied } from '@nest-uaa/protocol';
import type { Type } from '@nestjs/common';
import { objectIn } from '../validators/claims.js';

// Two ways past a guard that the GraphQL packages of Nest 10 and 11 leave open.

const SUBSCRIPTION_OPTIONS = 'graphql:subscription_options;';

type Method = (this: unknown, ...args: unknown[]) => unknown;

const mended = new WeakSet<object>();
const subscribed = new WeakSet<object>();

/** Their drivers write the first request into a `context` object that all requests share, and so its token too. */
export function separateContexts({ prototype }: Type): void {
  const driver = objectIn(prototype) as { assignReqProperty?: Method };
  const assign = 'assignReqProperty' in driver ? driver.assignReqProperty : undefined;
  if (typeof assign !== 'function' || mended.has(assign)) return;
  driver.assignReqProperty = function (context, request) {
    const mayBeShared = typeof context === 'object' && context !== null && !objectIn(context).req;
    const own: unknown = mayBeShared
      ? Object.assign(Object.create(Reflect.getPrototypeOf(context)), context)
      : context;
    return assign.call(this, own, request);
  };
  mended.add(driver.assignReqProperty);
}

export function noteSubscribed(resolverContext: unknown): void {
  subscribed.add(objectIn(resolverContext));
}

/** A subscription that is posted like a query would run its `resolve` without the guarded method. */
export function resolveOnlyIfSubscribed(handler: object): void {
  const options = objectIn(Reflect.getMetadata(SUBSCRIPTION_OPTIONS, handler)) as { resolve?: Method };
  const { resolve } = options;
  if (!resolve || mended.has(resolve)) return;
  const guarded: Method = function (...args) {
    if (!subscribed.has(objectIn(args[2]))) throw accessDenied('A subscription needs a socket');
    return resolve.apply(this, args);
  };
  mended.add(guarded);
  Reflect.defineMetadata(SUBSCRIPTION_OPTIONS, { ...options, resolve: guarded }, handler);
}
