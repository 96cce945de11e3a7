import { accessDenied } from '@nest-uaa/protocol';
import { Allow, Authorities, type Caller, callerOf, Scopes } from '@nest-uaa/resource-server';
import {
  applyDecorators,
  Controller,
  createParamDecorator,
  type ExecutionContext,
  HttpCode,
  RequestMapping,
  RequestMethod,
  UseGuards,
} from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { ADMIN_ROLE } from '../../identity/users/user.js';
import { type Actor, clientActor, userActor } from '../../infra/events/actor.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { OwnAudienceGuard } from '../../oauth/checks/own-audience.guard.js';
import { LocalCaller } from '../../tokens/reading/local-token.validator.js';
import { withOriginals } from '../../tokens/reading/token-state.js';
import { ADMIN_SCOPE } from '../services/input.js';
import { AdminSignInGuard } from './admin-sign-in.guard.js';

export interface OperationDescription {
  readonly method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** The path under `/admin`. */
  readonly path: string;
  readonly summary: string;
  readonly query?: z.ZodObject;
  readonly body?: z.ZodType;
  /** Without one, the status is 204. A function gives a schema that features add to. */
  readonly answer?: z.ZodType | ((implementations: Implementations) => z.ZodType);
  readonly status?: number;
}

/** Every route that `@Operation` has declared, so that the OpenAPI document cannot miss one. */
export const ADMIN_OPERATIONS: OperationDescription[] = [];

export function statusOf({ status, answer }: OperationDescription): number {
  return status ?? (answer ? 200 : 204);
}

export function Operation(
  method: OperationDescription['method'],
  path: string,
  summary: string,
  shapes: Omit<OperationDescription, 'method' | 'path' | 'summary'> = {},
): MethodDecorator {
  const operation = { method, path, summary, ...shapes };
  ADMIN_OPERATIONS.push(operation);
  return applyDecorators(
    RequestMapping({ method: RequestMethod[method], path }),
    HttpCode(statusOf(operation)),
  );
}

export function AdminController(): ClassDecorator {
  return applyDecorators(
    Controller('admin'),
    Scopes(ADMIN_SCOPE),
    Authorities(ADMIN_ROLE),
    Allow((_caller, context) => isAdministrator(callerOf(context))),
    UseGuards(OwnAudienceGuard, AdminSignInGuard),
  );
}

export const CurrentActor = createParamDecorator((_data: unknown, context: ExecutionContext): Actor => {
  const caller = callerOf(context);
  if (!(caller instanceof LocalCaller)) throw accessDenied();
  const { ip } = context.switchToHttp().getRequest<FastifyRequest>();
  return {
    ...(caller.username === undefined
      ? clientActor(caller, ip)
      : userActor({ username: caller.username }, ip)),
    assertEntitled: async (transaction) => {
      if (!isAdministrator(await caller.lockedIn(transaction))) throw accessDenied();
    },
  };
});

/** Every client in a chain of token exchanges must list the scope, so that a client with no limit on scopes cannot borrow an administrator's rights. */
function isAdministrator(caller: Caller | undefined): boolean {
  return (
    caller instanceof LocalCaller &&
    caller.hasScope(ADMIN_SCOPE) &&
    caller.hasAuthority(ADMIN_ROLE) &&
    withOriginals(caller.active).every(({ client }) => client.scopes.includes(ADMIN_SCOPE))
  );
}
