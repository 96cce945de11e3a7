import { sendError, toOAuthError } from '@nest-uaa/platform';
import type { INestApplication } from '@nestjs/common';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { CheckTokenController } from '../checks/check-token.controller.js';
import { TokenController } from '../grants/token.controller.js';

type Handler = (request: FastifyRequest, reply: FastifyReply) => Promise<void>;

/** The busiest routes are public and read the request themselves, so Nest's pipeline would only add to their cost. */
export function callControllersDirectly(
  fastify: FastifyInstance,
  app: INestApplication,
  contextPath: string,
): void {
  const [tokens, checks] = [app.get(TokenController), app.get(CheckTokenController)];
  const handlers = new Map<string, Handler>([
    [`${contextPath}/oauth/token`, tokens.token.bind(tokens)],
    [`${contextPath}/oauth/check_token`, checks.checkToken.bind(checks)],
    [`${contextPath}/oauth/introspect`, checks.introspect.bind(checks)],
  ]);
  const afterReading = endOfTurnQueue();
  fastify.addHook('onRoute', (route) => {
    const handler = handlers.get(route.url);
    if (!handler) return;
    route.handler = (request, reply): void => {
      afterReading(() => {
        handler(request, reply).catch((error: unknown) => sendError(reply, toOAuthError(error, request.id)));
      });
    };
  });
}

/** Reading all requests that have arrived, and then answering them all, takes far less time than one by one. */
function endOfTurnQueue(): (work: () => void) => void {
  const queue: (() => void)[] = [];
  const runAll = (): void => queue.splice(0).forEach((work) => work());
  return (work) => {
    if (queue.push(work) === 1) setImmediate(runAll);
  };
}
