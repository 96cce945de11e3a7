import { Get, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PageController } from './page-controller.js';
import { Theme } from './theme.js';

@PageController('assets')
export class AssetsController {
  constructor(private readonly theme: Theme) {}

  @Get(':name')
  asset(@Param('name') name: string, @Res() reply: FastifyReply): void {
    this.theme.renderer.sendAsset(reply, name);
  }
}
