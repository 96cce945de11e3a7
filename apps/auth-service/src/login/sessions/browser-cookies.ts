import { Injectable } from '@nestjs/common';
import { parseCookie, type SerializeOptions, stringifySetCookie } from 'cookie';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';

/** Each cookie is named by the code that sets it. The prefix keeps ours apart from other apps' on the same host. */
export type CookieName = `uaa_${string}`;

@Injectable()
export class BrowserCookies {
  constructor(private readonly urls: PublicUrls) {}

  get(request: FastifyRequest, name: CookieName): string | undefined {
    return parseCookie(request.headers.cookie ?? '')[name] || undefined;
  }

  set(reply: FastifyReply, name: CookieName, value: string, maxAge?: number, below = ''): void {
    const { pathname, protocol } = new URL(this.urls.issuer);
    // Lax, because a client's redirect to /oauth/authorize must bring the session along.
    const options: SerializeOptions = {
      path: below ? pathname.replace(/\/$/, '') + below : pathname,
      secure: protocol === 'https:',
      httpOnly: true,
      sameSite: 'lax',
      maxAge,
    };
    reply.header('set-cookie', stringifySetCookie({ ...options, name, value }));
  }

  clear(reply: FastifyReply, name: CookieName, below?: string): void {
    this.set(reply, name, '', 0, below);
  }
}
