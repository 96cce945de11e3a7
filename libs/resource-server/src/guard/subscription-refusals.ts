// A refusal is thrown, when subscribing or in place of an event. Of such an error graphql-ws 5 and Mercurius 14 pass on
// no code, and graphql-ws 5 closes the whole socket. So it becomes a last event whose field fails. That is done in the
// finished schema, outside all of the app's filters, interceptors and resolvers, so that none can take it for data.
import { OAuthError } from '@nest-uaa/protocol';
import { objectIn } from '../validators/claims.js';

interface Info {
  readonly fieldName: string;
  readonly parentType: ObjectType;
}

type Resolver = (source: unknown, args: unknown, context: unknown, info: Info) => unknown;

interface Field {
  subscribe?: Resolver;
  resolve?: Resolver;
}

interface ObjectType {
  getFields(): Record<string, Field>;
}

interface SchemaHost {
  readonly schema: { getSubscriptionType(): ObjectType | null | undefined };
}

class Refused {
  constructor(readonly error: Error) {}
}

const failing = new WeakSet<Resolver>();
const DONE = { done: true, value: undefined } as const;

/** Takes any provider, and acts on the `GraphQLSchemaHost`, whose package may not be installed. */
export function refuseByLastEvent(provider: unknown): void {
  const type: unknown = objectIn(provider).constructor;
  if (typeof type !== 'function' || type.name !== 'GraphQLSchemaHost') return;
  for (const field of subscriptionFields(provider as SchemaHost)) convertRefusals(field);
}

function subscriptionFields(host: SchemaHost): Field[] {
  try {
    return Object.values(host.schema.getSubscriptionType()?.getFields() ?? {});
  } catch {
    // A federation gateway has no schema of its own.
    return [];
  }
}

function convertRefusals(field: Field): void {
  const { subscribe } = field;
  if (!subscribe) return;
  field.subscribe = async (source, args, context, info) => {
    try {
      const events = await subscribe(source, args, context, info);
      // An exception filter may return the error, which to GraphQL is the same.
      if (events instanceof Error) throw events;
      return endingWith((error) => asEvent(error, info), events);
    } catch (error) {
      return only(asEvent(error, info));
    }
  };
}

/** Throws any other error again. */
function asEvent(error: unknown, { parentType, fieldName }: Info): Refused {
  const field = parentType.getFields()[fieldName];
  if (!field || !(error instanceof Error && error.cause instanceof OAuthError)) throw error;
  // Only now, because Apollo and the app may replace a field's resolver at any time.
  const { resolve = resolveByName } = field;
  if (!failing.has(resolve)) {
    field.resolve = (source, ...rest) => {
      if (source instanceof Refused) throw source.error;
      return resolve(source, ...rest);
    };
    failing.add(field.resolve);
  }
  return new Refused(error);
}

/** As GraphQL's default resolver does. */
const resolveByName: Resolver = (source, args, context, info) => {
  const member: unknown = Reflect.get(Object(source) as object, info.fieldName);
  return typeof member === 'function' ? (member.call(source, args, context, info) as unknown) : member;
};

async function* only(event: Refused): AsyncIterable<Refused> {
  yield await Promise.resolve(event);
}

/** Not a generator, which would take a `return` only after the event that it is waiting for. */
function endingWith(asEvent: (error: unknown) => Refused, events: unknown): unknown {
  const inner = (objectIn(events) as Partial<AsyncIterable<unknown>>)[Symbol.asyncIterator]?.();
  if (!inner) return events;
  let hasFailed = false;
  const iterator: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => iterator,
    async next() {
      try {
        return hasFailed ? DONE : await inner.next();
      } catch (error) {
        hasFailed = true;
        return { value: asEvent(error), done: false };
      }
    },
    return: async (value?: unknown) => (await inner.return?.(value)) ?? DONE,
  };
  return iterator;
}
