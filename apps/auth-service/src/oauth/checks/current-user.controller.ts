import { sendJson } from '@nest-uaa/platform';
import { accessDenied, challenge, Clock } from '@nest-uaa/protocol';
import { CurrentCaller } from '@nest-uaa/resource-server';
import { Controller, Get, Ip, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { LocalCaller } from '../../tokens/reading/local-token.validator.js';
import type { OAuthSettings } from '../settings/oauth-settings.js';
import { currentUserView } from './current-user-view.js';
import { grantLease, wantsLease } from './lease-terms.js';

@Controller('users')
export class CurrentUserController {
  constructor(
    @InjectSettings() private readonly settings: OAuthSettings,
    private readonly clock: Clock,
  ) {}

  @Get('current')
  current(
    @CurrentCaller() caller: LocalCaller,
    @Ip() remoteAddress: string,
    @Res() reply: FastifyReply,
  ): void {
    const { resourceId } = this.settings;
    if (!caller.isMeantFor(resourceId)) {
      reply.header('www-authenticate', challenge('Bearer', { realm: resourceId }));
      throw accessDenied(`Invalid token does not contain resource id (${resourceId})`);
    }
    if (wantsLease(reply.request)) grantLease(reply, caller.active, this.clock.now());
    sendJson(reply, currentUserView(caller.active, caller.token, remoteAddress));
  }
}
