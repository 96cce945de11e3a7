import { Parameters } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PublicUrls } from '../../core/http/public-urls.js';
import { BrowserCookies } from './browser-cookies.js';

/** A path of ours with an optional query. It is always put after the public URL, so it cannot lead elsewhere. */
const OWN_ROUTE = /^(\/[\w-]+)+(\?[\x21\x22\x24-\x7e]*)?$/;
const RETURN_COOKIE_SECONDS = 600;
const MAX_COOKIE_LENGTH = 3500;

/** Sends a visitor to the login page, and back to where they were going. */
@Injectable()
export class LoginDetour {
  constructor(
    private readonly urls: PublicUrls,
    private readonly cookies: BrowserCookies,
  ) {}

  /** `again` asks for the password even of someone who is signed in. */
  begin(reply: FastifyReply, route: string, { again = false } = {}): void {
    // The address keeps tabs apart. The cookie serves a client that, as with Spring, goes to a bare /login.
    if (encodeURIComponent(route).length <= MAX_COOKIE_LENGTH)
      this.cookies.set(reply, 'uaa_return', route, RETURN_COOKIE_SECONDS);
    void reply.redirect(
      this.urls.absolute(`/login?${again ? 'again&' : ''}continue=${encodeURIComponent(route)}`),
      302,
    );
  }

  destination(request: FastifyRequest): string | undefined {
    const route = Parameters.of(request).get('continue') ?? this.cookies.get(request, 'uaa_return');
    return route !== undefined && OWN_ROUTE.test(route) ? route : undefined;
  }

  finish(reply: FastifyReply, route: string | undefined): void {
    this.cookies.clear(reply, 'uaa_return');
    void reply.redirect(
      route !== undefined && OWN_ROUTE.test(route) ? this.urls.absolute(route) : this.urls.link('/'),
      302,
    );
  }
}
