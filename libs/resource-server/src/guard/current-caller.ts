import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { policyOf } from '../access/route-policy.js';
import { Caller } from '../caller.js';
import { kindOf } from '../nest/handlers.js';
import { callerOfSocket } from '../sockets/socket-session.js';
import { transportOf } from '../transports/index.js';

const callers = new WeakMap<object, Caller>();

/** The caller that the guard let through; nothing on a `@Public()` handler, or for a guest. */
export function callerOf(context: ExecutionContext): Caller | undefined {
  if (context.getType() === 'http') {
    const { user } = context.getArgByIndex<{ user?: unknown }>(0);
    return user instanceof Caller ? user : undefined;
  }
  // A socket, or a GraphQL request, serves several handlers.
  const handler = context.getHandler() as object | null;
  if (handler && kindOf(handler) !== 'field' && policyOf(context.getClass(), handler).isPublic)
    return undefined;
  const holder = transportOf(context).holder(context);
  return holder && (callers.get(holder) ?? callerOfSocket(holder));
}

export function rememberCaller(context: ExecutionContext, caller: Caller): void {
  const holder = transportOf(context).holder(context);
  if (context.getType() === 'http') (holder as { user?: Caller }).user = caller;
  else if (holder) callers.set(holder, caller);
}

/** Injects the caller, or one of its properties: `@CurrentCaller('name') name: string`. */
export const CurrentCaller = createParamDecorator((property: keyof Caller | undefined, context): unknown => {
  const caller = callerOf(context);
  return caller && property ? Reflect.get(caller, property) : caller;
});
