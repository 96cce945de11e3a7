import { VERSION } from '@nest-uaa/platform';
import { Public } from '@nest-uaa/resource-server';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { ADMIN_ROLE } from '../../identity/users/user.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { ADMIN_OPERATIONS, type OperationDescription, statusOf } from '../api/operation.js';
import { ADMIN_SCOPE } from '../services/input.js';
import { OAUTH_OPERATIONS, type OAuthOperation } from './oauth-operations.js';
import { jsonSchema, queryParameters, requestBody, responses } from './schemas.js';

const SECURITY_SCHEMES = {
  client: {
    type: 'http',
    scheme: 'basic',
    description: "The client's id and secret. Form parameters may take its place.",
  },
  bearer: { type: 'http', scheme: 'bearer' },
  admin: {
    type: 'http',
    scheme: 'bearer',
    description: `Needs the scope ${ADMIN_SCOPE} and the authority ${ADMIN_ROLE}.`,
  },
};

@Controller()
export class OpenApiController {
  constructor(
    private readonly urls: PublicUrls,
    private readonly implementations: Implementations,
  ) {}

  @Public()
  @Get('openapi.json')
  document(): object {
    const paths: Record<string, Record<string, object>> = {};
    const add = (path: string, method: string, operation: object): void => {
      (paths[path] ??= {})[method.toLowerCase()] = {
        operationId: method.toLowerCase() + path.replace(/\W+/g, '_').replace(/_$/, ''),
        ...operation,
      };
    };
    for (const each of OAUTH_OPERATIONS)
      add(this.urls.absolute(each.path).slice(this.urls.issuer.length), each.method, oauthOperation(each));
    for (const each of ADMIN_OPERATIONS)
      add(
        `/admin/${each.path.replace(/:(\w+)/g, '{$1}')}`,
        each.method,
        adminOperation(each, this.implementations),
      );
    const error = jsonSchema(z.looseObject({ error: z.string(), error_description: z.string() }), 'output');
    return {
      openapi: '3.1.0',
      info: { title: 'nest-uaa', version: VERSION },
      servers: [{ url: this.urls.issuer }],
      paths,
      components: {
        securitySchemes: SECURITY_SCHEMES,
        responses: {
          Error: {
            description: 'A refusal (RFC 6749 §5.2)',
            content: { 'application/json': { schema: error } },
          },
        },
      },
    };
  }
}

function oauthOperation({ method, summary, security, input, answer, status = 200 }: OAuthOperation): object {
  return {
    tags: ['oauth'],
    summary,
    security: security ? [{ [security]: [] }] : [],
    ...(method === 'GET'
      ? { parameters: queryParameters(input) }
      : { requestBody: requestBody(input, 'application/x-www-form-urlencoded') }),
    responses: responses(answer ? status : 302, answer),
  };
}

function adminOperation(operation: OperationDescription, implementations: Implementations): object {
  const { answer } = operation;
  const inPath = [...operation.path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  return {
    tags: ['admin'],
    summary: operation.summary,
    security: [{ admin: [] }],
    parameters: [...inPath, ...queryParameters(operation.query)],
    requestBody: requestBody(operation.body),
    responses: responses(
      statusOf(operation),
      typeof answer === 'function' ? answer(implementations) : answer,
    ),
  };
}
