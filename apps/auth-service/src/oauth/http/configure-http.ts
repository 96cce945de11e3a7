import { type HttpOptions, trustProxy } from '@nest-uaa/platform';
import { accessDenied } from '@nest-uaa/protocol';
import { type INestApplication, Logger } from '@nestjs/common';
import type { FastifyInstance, onRequestHookHandler } from 'fastify';
import type { UrlSettings } from '../../infra/settings/infra-settings.js';
import { Cors } from './cors.js';
import { pathRewriter } from './endpoint-paths.js';

export function httpOptions(settings: UrlSettings): HttpOptions {
  // This fits a name of 255 characters, each of four bytes, percent-encoded.
  const routerOptions = { maxParamLength: 255 * 12 };
  return {
    routerOptions,
    rewriteUrl: pathRewriter(settings),
    trustProxy: trustProxy(settings.trustedProxies),
  };
}

export async function configureHttp(
  fastify: FastifyInstance,
  app: INestApplication,
  settings: UrlSettings,
): Promise<void> {
  if (settings.httpsOnly) fastify.addHook('onRequest', httpsOnly(settings.contextPath));
  if (settings.trustedProxies?.length) fastify.addHook('onRequest', warnOfOtherProxy());
  await app.get(Cors).register(fastify);
}

/** A list that misses the real proxy puts all visitors at one address, and nothing else would show it. */
function warnOfOtherProxy(): onRequestHookHandler {
  let hasWarned = false;
  return (request, _reply, done) => {
    if (!hasWarned && request.headers['x-forwarded-for'] && request.ips?.length === 1) {
      hasWarned = true;
      new Logger('Proxies').warn(
        `${request.ip} sends X-Forwarded-For, which is ignored. If that is your proxy, add it to UAA_TRUSTED_PROXIES`,
      );
    }
    done();
  };
}

/** Refuses instead of redirecting: whatever came over plain HTTP is already exposed, and its sender should know. */
function httpsOnly(contextPath: string): onRequestHookHandler {
  return (request, reply, done) => {
    if (request.protocol === 'https') reply.header('strict-transport-security', 'max-age=31536000');
    const isProbe = request.routeOptions.url?.startsWith(`${contextPath}/actuator/`) ?? false;
    done(
      request.protocol === 'https' || isProbe ? undefined : accessDenied('This server accepts only HTTPS'),
    );
  };
}
