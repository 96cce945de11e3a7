import type { FastifyRequest } from 'fastify';

const MAX_LENGTH = 200;

/** The languages that someone would like, the weightiest first. */
export interface Wishes {
  /** The app's `ui_locales` (OpenID Connect Core §3.1.2.1). */
  readonly asked?: string | undefined;
  /** The locale in their profile. */
  readonly own?: string | null | undefined;
  /** The browser's `Accept-Language`. */
  readonly accepted?: string | undefined;
}

/** A request learns of these as it is read, and even its error page should follow them. */
const learnt = new WeakMap<FastifyRequest, Wishes>();

export function noteOwnLocale(request: FastifyRequest, own: string | null): void {
  learnt.set(request, { ...learnt.get(request), own });
}

/** From the route, or the bare query, that this request is on the way to. */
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
