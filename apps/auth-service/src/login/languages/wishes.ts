import type { FastifyRequest } from 'fastify';

const MAX_LENGTH = 200;

/** The languages that someone would like, in order of precedence. */
export interface Wishes {
  /** The app's `ui_locales` (OpenID Connect Core §3.1.2.1). */
  readonly asked?: string | undefined;
  /** The locale in their profile. */
  readonly own?: string | null | undefined;
  /** The browser's `Accept-Language`. */
  readonly accepted?: string | undefined;
}

/** Wishes that were found while a request was handled. They are kept with the request so that its error page follows them too. */
const learnt = new WeakMap<FastifyRequest, Wishes>();

export function noteOwnLocale(request: FastifyRequest, own: string | null): void {
  learnt.set(request, { ...learnt.get(request), own });
}

/** Takes `ui_locales` from the route or query that the browser will continue to. */
export function noteDestination(request: FastifyRequest, destination: string | undefined): void {
  const asked = askedIn(destination);
  if (asked !== undefined) learnt.set(request, { ...learnt.get(request), asked });
}

export function wishesOf(request: FastifyRequest): Wishes {
  const { asked = askedIn(request.url), own } = learnt.get(request) ?? {};
  return { asked, own, accepted: request.headers['accept-language']?.slice(0, MAX_LENGTH) };
}

function askedIn(route = ''): string | undefined {
  return new URLSearchParams(route.slice(route.indexOf('?') + 1)).get('ui_locales')?.slice(0, MAX_LENGTH);
}
