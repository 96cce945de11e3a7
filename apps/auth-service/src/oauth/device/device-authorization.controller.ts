import { Parameters, sendJson } from '@nest-uaa/platform';
import { Public } from '@nest-uaa/resource-server';
import { Controller, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ClientAuthenticator } from '../client-auth/client-authenticator.js';
import { isStranger } from '../client-auth/strangers.js';
import { DeviceFlow } from './device-flow.js';

@Controller('oauth')
export class DeviceAuthorizationController {
  constructor(
    private readonly clients: ClientAuthenticator,
    private readonly flow: DeviceFlow,
  ) {}

  @Public()
  @Post('device_authorization')
  async begin(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    const caller = await this.clients.authenticate(request, parameters);
    sendJson(
      reply,
      await this.flow.begin(caller.client, parameters, isStranger(caller) ? request.ip : undefined),
    );
  }
}
