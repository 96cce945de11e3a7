import type { INestApplication, Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { type OpenAPIObject, type SwaggerDocumentOptions, SwaggerModule } from '@nestjs/swagger';
import { Admission } from './access/admission.js';
import type { RoutePolicy } from './access/route-policy.js';
import { AccessGuard } from './guard/access.guard.js';
import { methodsOf, ownMethod } from './nest/handlers.js';

const EXTENSIONS = 'swagger/apiExtension';
const POLICY_INDEX = 'x-nest-uaa-policy';

export interface SecuredDocumentOptions extends SwaggerDocumentOptions {
  /** Where a browser finds these endpoints, if not at their usual paths under the guard's `issuer` or `uaaUrl`. */
  readonly authorizationUrl?: string;
  readonly tokenUrl?: string;
}

interface Operation {
  [POLICY_INDEX]?: number | undefined;
  security?: Record<string, string[]>[];
  responses: Record<string, unknown>;
}

/** `SwaggerModule.createDocument`, with each guarded route's scheme, scopes, 401 and 403, as its rules say. */
export function createSecuredDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  { authorizationUrl, tokenUrl, ...options }: SecuredDocumentOptions = {},
): OpenAPIObject {
  const guard = app.get(AccessGuard);
  const policies: RoutePolicy[] = [];
  const controllers = [...app.get(ModulesContainer).values()].flatMap((module) => [
    ...module.controllers.values(),
  ]);
  // Operation ids and paths are the user's to change, so each operation carries the index of its policy.
  const annotated = controllers.flatMap(({ metatype }) =>
    methodsOf(metatype as Type).flatMap(({ name, kind }) => {
      if (kind !== 'route') return [];
      const handler = ownMethod(metatype as Type, name);
      const before = Reflect.getMetadata(EXTENSIONS, handler) as object | undefined;
      Reflect.defineMetadata(
        EXTENSIONS,
        { ...before, [POLICY_INDEX]: policies.push(guard.policyFor(metatype as Type, handler)) - 1 },
        handler,
      );
      return { handler, before };
    }),
  );
  const document = SwaggerModule.createDocument(app, config, options);
  for (const { handler, before } of annotated.reverse()) Reflect.defineMetadata(EXTENSIONS, before, handler);

  const { issuer, uaaUrl = '' } = app.get(Admission).options;
  const base = [issuer, uaaUrl].find((each) => /^https?:/.test(each ?? ''))?.replace(/\/+$/, '');
  const token = tokenUrl ?? (base && `${base}/oauth/token`);
  const scopes: Record<string, string> = {};
  for (const operation of Object.values(document.paths).flatMap(
    (path) => Object.values(path) as Operation[],
  )) {
    const policy = policies[operation[POLICY_INDEX] ?? -1];
    Reflect.deleteProperty(operation, POLICY_INDEX);
    if (policy && !policy.isPublic)
      for (const scope of describe(operation, policy, token !== undefined)) scopes[scope] = '';
  }

  const authorize = authorizationUrl ?? (base && `${base}/oauth/authorize`);
  const flow = { tokenUrl: token, scopes };
  const flows = {
    ...(authorize && { authorizationCode: { ...flow, authorizationUrl: authorize } }),
    password: flow,
    clientCredentials: flow,
  };
  const schemes = {
    ...(token && { oauth2: { type: 'oauth2', flows } }),
    bearer: { type: 'http', scheme: 'bearer' },
  } as const;
  return {
    ...document,
    components: {
      ...document.components,
      securitySchemes: { ...schemes, ...document.components?.securitySchemes } as never,
    },
  };
}

/** Returns the scopes that it names. */
function describe(operation: Operation, { rules, isOptional }: RoutePolicy, hasFlows: boolean): string[] {
  const needs = rules.flatMap((rule) => (typeof rule === 'function' && rule.needs ? rule.needs : []));
  // Each way of meeting the scope rules is an alternative of its own.
  const ways = needs.reduce<string[][]>(
    (earlier, { allScopes = [], anyScope }) =>
      earlier.flatMap((way) =>
        (anyScope ?? [undefined]).map((one) => [...new Set([...way, ...allScopes, ...(one ? [one] : [])])]),
      ),
    [[]],
  );
  const ours = [
    ...(hasFlows ? ways.map((way) => ({ oauth2: way })) : []),
    { bearer: [] },
    ...(isOptional ? [{}] : []),
  ];
  operation.security = [...ours, ...(operation.security ?? [])] as Record<string, string[]>[];
  const wants = needs.map(({ allScopes, anyScope, anyAuthority }) =>
    anyAuthority
      ? `the authority ${anyAuthority.join(' or ')}`
      : `the scope ${allScopes?.join(' and ') ?? anyScope?.join(' or ') ?? ''}`,
  );
  operation.responses['401'] ??= {
    description: isOptional ? 'The token is not valid' : 'The token is missing or not valid',
  };
  operation.responses['403'] ??= {
    description: wants.length > 0 ? `The caller needs ${wants.join('; and ')}` : 'The caller may not do this',
  };
  return ways.flat();
}
