import { sendJson } from '@nest-uaa/platform';
import {
  CHANGES_PATH,
  CONFIRM_PATH,
  type Confirmation,
  invalidRequest,
  MAX_CONFIRMED_AT_ONCE,
} from '@nest-uaa/protocol';
import { Public } from '@nest-uaa/resource-server';
import { Body, Controller, Get, Headers, Ip, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { TokenReader } from '../../tokens/reading/token-reader.js';
import { ChangeStreams } from './change-streams.js';
import { versionOf } from './lease-terms.js';
import { TokenCheckers } from './token-checkers.js';

const TOKEN_ID = /^[\w-]{1,64}$/;

/** How resource servers keep their caches fresh. Open to the clients that may check tokens. */
@Public()
@Controller()
export class ChangesController {
  constructor(
    private readonly checkers: TokenCheckers,
    private readonly streams: ChangeStreams,
    private readonly reader: TokenReader,
  ) {}

  @Get(CHANGES_PATH)
  async stream(
    @Headers('authorization') authorization: string | undefined,
    @Ip() address: string,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const caller = await this.checkers.admit({ authorization, address });
    this.streams.open(reply, () => this.checkers.readmit({ authorization, address }, caller));
  }

  @Post(CONFIRM_PATH)
  async confirm(
    @Headers('authorization') authorization: string | undefined,
    @Ip() address: string,
    @Body() body: { readonly ids?: unknown } | null | undefined,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.checkers.admit({ authorization, address });
    const sent = body?.ids;
    if (!Array.isArray(sent) || sent.length > MAX_CONFIRMED_AT_ONCE)
      throw invalidRequest(`ids must be a list of at most ${MAX_CONFIRMED_AT_ONCE}`);
    const states = await this.reader.readEach(
      sent.map((id: unknown) => (typeof id === 'string' && TOKEN_ID.test(id) ? id : '')),
    );
    const confirmation: Confirmation = {
      versions: states.map((state) => (state.status === 'active' ? versionOf(state) : null)),
    };
    sendJson(reply, confirmation);
  }
}
