import { temporarilyUnavailable } from '@nest-uaa/protocol';
import type { FastifyInstance, FastifyRequest, onSendHookHandler, preValidationHookHandler } from 'fastify';
import { sendError } from './replies.js';

/** A flag on the request, because the discarded tables of a Set would keep finished requests alive until a full collection. */
const IS_COUNTED = Symbol('counted');
type Counted = FastifyRequest & { [IS_COUNTED]: boolean };

/**
 * Refuses work beyond the limit at once. A request counts from the arrival of its body until its answer is ready,
 * so slow senders and readers hold no place. Probes, and streams that stay open, do not count.
 */
export function shedLoad(
  fastify: FastifyInstance,
  maxInFlight: number,
  streamPaths: readonly string[],
): void {
  const overloaded = temporarilyUnavailable('The server has too much to do');
  let inFlight = 0;
  fastify.decorateRequest(IS_COUNTED, false);
  const enter: preValidationHookHandler = (request, reply, done) => {
    if (inFlight >= maxInFlight) {
      sendError(reply, overloaded);
      return;
    }
    inFlight++;
    (request as Counted)[IS_COUNTED] = true;
    done();
  };
  const leave: onSendHookHandler = (request, _reply, payload, done) => {
    if ((request as Counted)[IS_COUNTED]) inFlight--;
    (request as Counted)[IS_COUNTED] = false;
    done(null, payload);
  };
  fastify.addHook('onRoute', (route) => {
    if (streamPaths.includes(route.url) || route.url.includes('/actuator/')) return;
    route.preValidation = [enter, route.preValidation ?? []].flat();
    route.onSend = [leave, route.onSend ?? []].flat();
  });
}
