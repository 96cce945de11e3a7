import type { FastifyInstance, FastifyPluginCallback, FastifyRequest } from 'fastify';
import fastifyPlugin from 'fastify-plugin';
import type { ProtectedResource } from '../access/protected-resource.js';
import type { Caller } from '../caller.js';
import type { ResourceServerOptions } from '../options.js';
import { type Access, PlainGuard, type PlainPolicy } from './plain-guard.js';

export { Caller } from '../caller.js';
export type { Access } from './plain-guard.js';

declare module 'fastify' {
  interface FastifyRequest {
    caller?: Caller | undefined;
  }
  interface FastifyContextConfig {
    access?: Access<FastifyRequest>;
  }
}

const NO_RULES = {};

const plugin: FastifyPluginCallback<ResourceServerOptions> = (fastify, options, done) => {
  let guard: PlainGuard;
  try {
    guard = new PlainGuard(options);
  } catch (error) {
    done(error as Error);
    return;
  }
  const policies = new WeakMap<object, PlainPolicy>();
  const policyOf = (access: Access<FastifyRequest> = NO_RULES): PlainPolicy => {
    const policy = policies.get(access) ?? guard.policyOf(access);
    policies.set(access, policy);
    return policy;
  };
  fastify.decorateRequest('caller', undefined);
  // So that a wrong rule stops the start.
  fastify.addHook('onRoute', ({ config }) => void policyOf(config?.access));
  // After the body is read, since a form may hold the token.
  fastify.addHook('preValidation', async (request, reply) => {
    const refusal = await guard.check(
      request as never,
      reply.raw,
      policyOf(request.routeOptions.config.access),
    );
    return refusal && reply.code(refusal.status).headers(refusal.headers).send(refusal.body);
  });
  const { resource } = guard;
  if (resource && fastify.prefix !== '') {
    guard.close();
    done(new TypeError('With the option resource, register the guard outside any prefix'));
    return;
  }
  if (resource) serveMetadata(fastify, resource);
  fastify.addHook('onClose', () => guard.close());
  done();
};

function serveMetadata(fastify: FastifyInstance, resource: ProtectedResource): void {
  for (const url of resource.paths)
    fastify.route({
      method: ['GET', 'OPTIONS'],
      url,
      config: { access: { public: true } },
      handler: async ({ method }, reply) => {
        const { status, headers, body } = await resource.answer(method);
        return reply.code(status).headers(headers).send(body);
      },
    });
}

/** Every route of the scope that registers it then needs a valid token, and whatever its `config.access` adds. */
export const resourceServer: FastifyPluginCallback<ResourceServerOptions> = fastifyPlugin(plugin, {
  name: '@nest-uaa/resource-server',
});
