import { sameSecret } from '@nest-uaa/platform';
import { Clock, invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { randomText } from '../../infra/secrets/digest.js';
import { Vault } from '../../infra/secrets/vault.js';
import { BrowserCookies } from '../../login/sessions/browser-cookies.js';
import { type Attempt, notCompleted, type Person, type Provider } from './provider.js';

const TRIP_SECONDS = 900;
const CLOCK_TOLERANCE_MS = 60_000;
const FROM_LOCALHOST = '.localhost';
const MAX_COOKIE_LENGTH = 4000;
/** It separates the encrypted part of the cookie from the destination. */
const SEPARATOR = '~';

export interface Purpose {
  readonly destination?: string | undefined;
  /** The session whose account the identity is to be linked to. Without it this is a sign-in. */
  readonly linkTo?: string | undefined;
}

export interface Trip extends Attempt, Purpose {
  readonly expiresAt: number;
  /** When the provider was asked for a new login, if it was. */
  readonly askedAt?: number | undefined;
}

/** Sends a browser to a provider, and knows it again by a cookie that only the callback gets (RFC 9700 §4.7). */
@Injectable()
export class ProviderTrips {
  constructor(
    private readonly vault: Vault,
    private readonly cookies: BrowserCookies,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  /** Returns the address at the provider. */
  async begin(
    reply: FastifyReply,
    provider: Provider,
    { destination = '', linkTo }: Purpose,
    again: boolean,
  ): Promise<string> {
    const isAtLocalhost = this.urls.beside(reply.request, '/') !== this.urls.absolute('/');
    const attempt = {
      state: randomText() + (isAtLocalhost ? FROM_LOCALHOST : ''),
      nonce: randomText(),
      verifier: randomText(),
    };
    const path = callbackOf(provider);
    const address = await provider.addressFor(attempt, this.urls.absolute(path), again);
    const now = this.clock.now();
    const trip: Trip = {
      ...attempt,
      linkTo,
      expiresAt: now + TRIP_SECONDS * 1000,
      askedAt: again ? now : undefined,
    };
    // The destination is not encrypted, because that would make the cookie longer.
    const cookie = (await this.vault.encrypt(JSON.stringify(trip), path)) + SEPARATOR + destination;
    if (encodeURIComponent(cookie).length > MAX_COOKIE_LENGTH)
      throw invalidRequest('The request of the app is too long to be taken through a provider.');
    this.cookies.set(reply, 'uaa_upstream', cookie, TRIP_SECONDS, path);
    return address;
  }

  /** Returns the trip only if this browser began it. An answer for an older trip leaves the newer one's cookie alone. */
  async resume(reply: FastifyReply, provider: Provider): Promise<Trip | undefined> {
    const path = callbackOf(provider);
    const [sealed = '', ...rest] = (this.cookies.get(reply.request, 'uaa_upstream') ?? '').split(SEPARATOR);
    const json = await this.vault.decrypt(sealed, path);
    const trip = json === undefined ? undefined : (JSON.parse(json) as Trip);
    if (
      !trip ||
      trip.expiresAt <= this.clock.now() ||
      !sameSecret(queryOf(reply).get('state') ?? '', trip.state)
    )
      return undefined;
    this.cookies.clear(reply, 'uaa_upstream', path);
    return { ...trip, destination: rest.join(SEPARATOR) || undefined };
  }

  async personAt(reply: FastifyReply, provider: Provider, trip: Trip): Promise<Person> {
    const person = await provider.personIn(queryOf(reply), trip, this.urls.absolute(callbackOf(provider)));
    const [{ authenticatedAt }, { askedAt }] = [person, trip];
    if (authenticatedAt === undefined || askedAt === undefined || !provider.givesNewLogins) return person;
    if (authenticatedAt < askedAt - CLOCK_TOLERANCE_MS)
      throw notCompleted('It has ignored the demand for a new login, or its clock is behind');
    return { ...person, authenticatedAt: Math.max(authenticatedAt, askedAt) };
  }

  /** Returns the callback at `localhost` for a trip that began there, because the issuer's host does not get its cookie. */
  handOver(reply: FastifyReply, provider: Provider): string | undefined {
    const [query, { atLocalhost }] = [queryOf(reply), this.urls];
    const isAstray = query.get('state')?.endsWith(FROM_LOCALHOST) && reply.request.hostname !== 'localhost';
    return atLocalhost !== undefined && isAstray
      ? `${atLocalhost}${callbackOf(provider)}?${query.toString()}`
      : undefined;
  }
}

function callbackOf({ config }: Provider): string {
  return `/login/${config.id}/callback`;
}

function queryOf({ request }: FastifyReply): URLSearchParams {
  return new URLSearchParams(request.url.replace(/^[^?]*/, ''));
}
