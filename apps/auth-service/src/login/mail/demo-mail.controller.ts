import { OAuthError } from '@nest-uaa/protocol';
import { Get, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Postman } from '../../infra/mail/postman.js';
import { isLoopback } from '../../infra/settings/mail-settings.js';
import { PageController } from '../pages/page-controller.js';
import { Pages } from '../pages/pages.js';

const PROXY_HEADERS = ['forwarded', 'via', 'x-forwarded-for', 'x-forwarded-host', 'x-real-ip'];

/** The demo's mailbox. */
@PageController('demo-mail')
export class DemoMailController {
  constructor(
    private readonly postman: Postman,
    private readonly pages: Pages,
  ) {}

  @Get()
  page(@Res() reply: FastifyReply): void {
    if (!this.postman.showsOnPage || !isFromThisMachine(reply.request))
      throw new OAuthError(404, 'not_found', 'There is no such page');
    const messages = this.postman.shown.map(({ to, subject, text }) => ({
      to,
      subject,
      paragraphs: text
        .trim()
        .split(/\n+/)
        .map((line) => ({ line, isLink: /^https?:\/\/\S+$/.test(line) })),
    }));
    this.pages.send(reply, 'demo-mail', { title: "The demo's mail", messages });
  }
}

/** The socket's address is not enough: a tunnel connects from loopback too, and so does a page that uses DNS rebinding. */
function isFromThisMachine({ socket, hostname, headers }: FastifyRequest): boolean {
  return (
    isLoopback(socket.remoteAddress ?? '') &&
    isLoopback(hostname) &&
    PROXY_HEADERS.every((name) => headers[name] === undefined)
  );
}
