import type { ExecutionContext } from '@nestjs/common';

// A subscription is refused by a last event whose field fails. Of an error that is thrown in its place, graphql-ws 5
// and Mercurius 14 pass on no code, and graphql-ws 5 also closes the socket under the client's other subscriptions.

const errors = new WeakMap<object, Error>();

export function refusalEvent(error: Error, context: ExecutionContext): object {
  const { fieldName } = context.getArgByIndex<{ fieldName: string }>(3);
  // For GraphQL's default resolver, which calls the payload's member of that name.
  const event = {
    [fieldName](): never {
      throw error;
    },
  };
  errors.set(event, error);
  return event;
}

export function refusalIn(payload: unknown): Error | undefined {
  return errors.get(payload as object);
}

export async function* onlyRefusal(error: Error, context: ExecutionContext): AsyncIterable<object> {
  yield await Promise.resolve(refusalEvent(error, context));
}
