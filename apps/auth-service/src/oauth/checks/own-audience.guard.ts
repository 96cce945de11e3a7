import { accessDenied, challenge, FOR_OTHER_SERVICES, invalidToken, SIGN_IN_ONLY } from '@nest-uaa/protocol';
import { callerOf } from '@nest-uaa/resource-server';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { LocalCaller } from '../../tokens/reading/local-token.validator.js';
import { type ActiveToken, opensApis } from '../../tokens/reading/token-state.js';
import { EndpointSettings } from '../settings/oauth-settings.js';

/** Checks a token's audience for auth-service's own APIs, as any other resource server does. */
@Injectable()
export class OwnAudienceGuard implements CanActivate {
  constructor(private readonly settings: EndpointSettings) {}

  canActivate(context: ExecutionContext): true {
    const { resourceId } = this.settings;
    const caller = callerOf(context);
    try {
      if (!(caller instanceof LocalCaller)) throw accessDenied();
      assertMeantFor(resourceId, caller.active);
      return true;
    } catch (error) {
      context
        .switchToHttp()
        .getResponse<FastifyReply>()
        .header('www-authenticate', challenge('Bearer', { realm: resourceId }));
      throw error;
    }
  }
}

/** As in Spring, a token that names resource ids must name this server's to be used here. */
export function assertMeantFor(resourceId: string, active: ActiveToken): void {
  if (!opensApis(active)) throw invalidToken(SIGN_IN_ONLY);
  const { resourceIds } = active.client;
  if (resourceIds.length === 0 || resourceIds.includes(resourceId)) return;
  const { resource, exchange } = active.token.details;
  throw accessDenied(
    (resource ?? exchange)
      ? FOR_OTHER_SERVICES
      : `Invalid token does not contain resource id (${resourceId})`,
  );
}
