import { Get, Param, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PageController } from './page-controller.js';
import { Pages } from './pages.js';

@PageController('assets')
export class AssetsController {
  constructor(private readonly pages: Pages) {}

  @Get(':name')
  asset(@Param('name') name: string, @Res() reply: FastifyReply): void {
    this.pages.renderer.sendAsset(reply, name);
  }
}
