import { parse } from 'node:querystring';
import { invalidRequest, OAuthError, REQUEST_ID_HEADER } from '@nest-uaa/protocol';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyInstance, FastifyReply, FastifyRequest, FastifyServerOptions } from 'fastify';
import { HealthCheck } from '../actuator.controller.js';
import { DEFAULT_KEEP_ALIVE_SECONDS, type ServiceSettings } from '../settings/service-settings.js';
import { parseFormBody } from './form-body.js';
import { sendError } from './replies.js';
import { requestIdOf } from './request-watch.js';

const MAX_JSON_DEPTH = 32;
/** A slow sender is cut off at most this share of the limit late. */
const TIMEOUT_PRECISION = 0.1;

export type HttpOptions = Pick<FastifyServerOptions, 'rewriteUrl' | 'routerOptions' | 'trustProxy'>;

export function createAdapter(
  settings: ServiceSettings,
  health: HealthCheck,
  options: HttpOptions = {},
): FastifyAdapter {
  const requestTimeout = settings.requestTimeoutMs;
  const adapter = new FastifyAdapter({
    bodyLimit: settings.bodyLimitBytes,
    requestTimeout,
    // Node times a request from its first byte, so the limits on it need not outlast an idle connection.
    keepAliveTimeout: (settings.keepAliveSeconds ?? DEFAULT_KEEP_ALIVE_SECONDS) * 1000,
    http: {
      maxHeaderSize: settings.headerLimitBytes,
      requestTimeout,
      headersTimeout: requestTimeout,
      connectionsCheckingInterval: Math.ceil(requestTimeout * TIMEOUT_PRECISION),
    },
    genReqId: requestIdOf,
    // A request that reaches a stopping service is answered rather than refused.
    return503OnClosing: false,
    skipMiddie: true,
    // Fastify's own answer quotes the URL, which may hold a token.
    frameworkErrors: (_error: unknown, _request: FastifyRequest, reply: FastifyReply) =>
      sendError(reply, invalidRequest('The URL is malformed or too long')),
    ...options,
    routerOptions: { querystringParser: (query) => parse(query), ...options.routerOptions },
  });
  const fastify = adapter.getInstance<FastifyInstance>();
  addBodyParsers(fastify);
  fastify.addHook('onRequest', (request, reply, done) => {
    // Moves keep-alive callers to another replica before this one closes.
    if (health.isStopping) reply.header('connection', 'close');
    reply
      .header(REQUEST_ID_HEADER, request.id)
      .header('cache-control', 'no-store')
      .header('pragma', 'no-cache')
      .header('x-content-type-options', 'nosniff')
      .header('x-frame-options', 'DENY');
    done();
  });
  return adapter;
}

/** Forms and JSON become objects; an empty body is none, and any other stays a Buffer. */
function addBodyParsers(fastify: FastifyInstance): void {
  const parseJson = fastify.getDefaultJsonParser('error', 'error');
  const asBuffer = { parseAs: 'buffer' } as const;
  fastify.removeAllContentTypeParsers();
  fastify.addContentTypeParser<Buffer>(
    'application/x-www-form-urlencoded',
    asBuffer,
    (request, body, done) => {
      const form = parseFormBody(body, request.headers['content-type'] ?? '');
      done(
        form
          ? null
          : new OAuthError(415, 'invalid_request', "The form's charset is not supported; send UTF-8"),
        form,
      );
    },
  );
  fastify.addContentTypeParser<Buffer>('application/json', asBuffer, (request, body, done) => {
    if (body.length === 0) {
      done(null);
      return;
    }
    void parseJson(request, body.toString(), (error, value: unknown) =>
      done(
        isDeeperThan(MAX_JSON_DEPTH, value)
          ? invalidRequest(`The body nests deeper than ${MAX_JSON_DEPTH} levels`)
          : error,
        value,
      ),
    );
  });
  fastify.addContentTypeParser<Buffer>('*', asBuffer, (_request, body, done) =>
    done(null, body.length > 0 ? body : undefined),
  );
}

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((member) => isDeeperThan(levels - 1, member));
}
