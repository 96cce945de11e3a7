import { accessDenied, challenge, FOR_OTHER_SERVICES, type OAuthError } from '@nest-uaa/protocol';
import { callerOf } from '@nest-uaa/resource-server';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { LocalCaller } from '../../tokens/reading/local-token.validator.js';
import type { OAuthSettings } from '../settings/oauth-settings.js';

/** As in Spring, a token that names resource ids must name this server's to be used here. */
@Injectable()
export class OwnAudienceGuard implements CanActivate {
  constructor(@InjectSettings() private readonly settings: OAuthSettings) {}

  canActivate(context: ExecutionContext): true {
    const { resourceId } = this.settings;
    const caller = callerOf(context);
    if (caller?.isMeantFor(resourceId)) return true;
    context
      .switchToHttp()
      .getResponse<FastifyReply>()
      .header('www-authenticate', challenge('Bearer', { realm: resourceId }));
    const details = caller instanceof LocalCaller ? caller.active.token.details : {};
    throw (details.resource ?? details.exchange)
      ? accessDenied(FOR_OTHER_SERVICES)
      : wrongAudience(resourceId);
  }
}

export function wrongAudience(resourceId: string): OAuthError {
  return accessDenied(`Invalid token does not contain resource id (${resourceId})`);
}
