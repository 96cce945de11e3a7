import { Parameters } from '@nest-uaa/platform';
import { accessDenied } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { noteDestination } from '../languages/wishes.js';
import { BrowserCookies } from './browser-cookies.js';
import { MultiFactorPages } from './multi-factor-pages.js';

/** A path of ours with an optional query. It is always put after the public URL, so it cannot lead elsewhere. */
const OWN_ROUTE = /^(\/[\w-]+)+(\?[\x21\x22\x24-\x7e]*)?$/;
const RETURN_COOKIE_SECONDS = 600;
/** It is in the address and in a cookie, and nginx takes 4 kB of headers by default. */
const MAX_ROUTE_LENGTH = 1400;

export function ownRoute(route: string | undefined): string | undefined {
  return route !== undefined && OWN_ROUTE.test(route) ? route : undefined;
}

export function isShortRoute(route: string): boolean {
  return encodeURIComponent(route).length <= MAX_ROUTE_LENGTH;
}

export function onTheWayTo(route: string, destination: string | undefined): string {
  if (destination === undefined) return route;
  return `${route}${route.includes('?') ? '&' : '?'}continue=${encodeURIComponent(destination)}`;
}

/** Sends a visitor to the login page, and back to where they were going. */
@Injectable()
export class LoginDetour {
  constructor(
    private readonly urls: PublicUrls,
    private readonly cookies: BrowserCookies,
    private readonly implementations: Implementations,
  ) {}

  /** `again` asks for the password even of someone who is signed in. */
  begin(reply: FastifyReply, route: string, { again = false, page = '/login' } = {}): void {
    // The address keeps tabs apart. The cookie serves a client that, as with Spring, goes to a bare /login.
    if (isShortRoute(route)) this.cookies.set(reply, 'uaa_return', route, RETURN_COOKIE_SECONDS);
    void reply.redirect(
      this.urls.beside(
        reply.request,
        `${page}?${again ? 'again&' : ''}continue=${encodeURIComponent(route)}`,
      ),
      302,
    );
  }

  destination(request: FastifyRequest): string | undefined {
    const route = Parameters.of(request).get('continue') ?? this.cookies.get(request, 'uaa_return');
    noteDestination(request, route);
    return ownRoute(route);
  }

  /** The address of one of the pages around the login, for someone on the way to `destination`. */
  link(path: string, destination: string | undefined): string {
    return this.urls.link(onTheWayTo(path, destination));
  }

  /** It throws where this server has no such page, so that a demand for a second factor is never skipped. */
  factorPage(page: keyof MultiFactorPages): string {
    const route = this.implementations.of(MultiFactorPages)[0]?.[page];
    if (route === undefined) throw accessDenied('A second factor is required, and this server offers none');
    return route;
  }

  finish(reply: FastifyReply, route: string | undefined): void {
    this.cookies.clear(reply, 'uaa_return');
    const own = ownRoute(route);
    void reply.redirect(own === undefined ? this.urls.link('/') : this.urls.beside(reply.request, own), 302);
  }
}
