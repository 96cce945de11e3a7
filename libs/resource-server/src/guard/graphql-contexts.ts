import type { Type } from '@nestjs/common';
import { objectIn } from '../validators/claims.js';

type Method = (this: unknown, ...args: unknown[]) => unknown;

const mended = new WeakSet<object>();

/** The GraphQL drivers of Nest 10 and 11 write the first request into a `context` object that all requests share, and so its token too. */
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
