import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { REQUEST_ID_HEADER, requestIdIn } from '@nest-uaa/protocol';
import { Logger } from '@nestjs/common';
import type { FastifyInstance } from 'fastify';
import { LogFields } from '../logging.js';
import { Metrics } from '../metrics.js';
import type { ServiceSettings } from '../settings/service-settings.js';

const OWN_PREFIX = `${randomBytes(6).toString('hex')}-`;
const logger = new Logger('Request');
let requestCount = 0;

/** The caller's id or a new one. It goes back into the header, where the guard finds it and passes it on. */
export function requestIdOf({ headers }: IncomingMessage): string {
  return (headers[REQUEST_ID_HEADER] =
    requestIdIn(headers[REQUEST_ID_HEADER]) ?? OWN_PREFIX + (requestCount++).toString(36));
}

/** Logs and times each request by its route's pattern. The URL is never used, since it may hold a token. */
export function watchRequests(
  fastify: FastifyInstance,
  { logRequests }: ServiceSettings,
  metrics: Metrics,
): void {
  const durations = metrics.seconds('http_request_duration_seconds', 'Time to answer a request', [
    'method',
    'route',
    'status',
  ]);
  // Not onResponse, which never comes for a caller who has hung up.
  fastify.addHook('onSend', (request, reply, payload, done) => {
    const status = reply.statusCode;
    const isLogged =
      logRequests === 'all' ||
      (logRequests === 'notable' && (status >= 400 || !request.id.startsWith(OWN_PREFIX)));
    if (isLogged || durations) {
      const labels = { method: request.method, route: request.routeOptions.url ?? 'unknown', status };
      const ms = reply.elapsedTime;
      durations?.observe(labels, ms / 1000);
      if (isLogged)
        logger.log(new LogFields('request', { requestId: request.id, ...labels, ms: Math.round(ms) }));
    }
    done(null, payload);
  });
}
