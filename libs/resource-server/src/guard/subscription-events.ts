import { accessDenied } from '@nest-uaa/protocol';
import { refusalIn } from '../transports/refusal-events.js';
import { objectIn } from '../validators/claims.js';

const OPTIONS = 'graphql:subscription_options;';

type Callback = (this: unknown, payload: unknown, args: unknown, context: unknown, info: unknown) => unknown;

interface EventOptions {
  readonly filter?: Callback | undefined;
  readonly resolve?: Callback | undefined;
}

const guarded = new WeakSet<EventOptions>();
const subscribed = new WeakSet<object>();

export function noteSubscribed(resolverContext: unknown): void {
  subscribed.add(objectIn(resolverContext));
}

/** Takes a refusal past a subscription's own `filter` and `resolve`, which know only the app's events. */
export function guardEvents(handler: object): void {
  const own: EventOptions = objectIn(Reflect.getMetadata(OPTIONS, handler));
  if (guarded.has(own)) return;
  const options = {
    ...own,
    filter: own.filter && passingRefusals(own.filter),
    resolve: own.resolve && onlyForSubscribers(own.resolve),
  };
  guarded.add(options);
  Reflect.defineMetadata(OPTIONS, options, handler);
}

function passingRefusals(filter: Callback): Callback {
  return function (...args) {
    return refusalIn(args[0]) !== undefined || filter.apply(this, args);
  };
}

function onlyForSubscribers(resolve: Callback): Callback {
  return function (...args) {
    const refusal = refusalIn(args[0]);
    if (refusal) throw refusal;
    // Nest 10 and 11 resolve a subscription that is posted like a query without running the guarded method.
    if (!subscribed.has(objectIn(args[2]))) throw accessDenied('A subscription needs a socket');
    return resolve.apply(this, args);
  };
}
