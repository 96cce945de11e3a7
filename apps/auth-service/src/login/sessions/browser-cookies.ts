import { Injectable } from '@nestjs/common';
import { parseCookie, type SerializeOptions, stringifySetCookie } from 'cookie';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';

export type CookieName =
  | 'uaa_session'
  /** A sign-in that waits for its second factor. */
  | 'uaa_step'
  /** A sign-in that is away at a provider. */
  | 'uaa_upstream'
  /** The secret of an authenticator app that is being set up. */
  | 'uaa_new_app'
  /** The key for forms before sign-in. */
  | 'uaa_csrf'
  /** Where to go on from a bare `/login`. */
  | 'uaa_return'
  /** Who the throttle knows. */
  | 'uaa_browser'
  /** The name that was just typed with a wrong password. */
  | 'uaa_typed';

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
