import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { browserFingerprint } from '../../identity/users/password-fingerprints.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import { passwordTarget } from '../../identity/users/username.js';
import { type Browser, KNOWN_BROWSER_MS, Throttle } from '../../infra/rate-limits/throttle.js';
import { randomText } from '../../infra/secrets/digest.js';
import { BrowserCookies } from './browser-cookies.js';

/** The browsers that a user has signed in with, in any way. Strangers' guesses cannot lock those out. */
@Injectable()
export class KnownBrowsers {
  constructor(
    private readonly cookies: BrowserCookies,
    private readonly throttle: Throttle,
  ) {}

  async remember(reply: FastifyReply, user: User): Promise<void> {
    const secret = this.cookies.get(reply.request, 'uaa_browser') ?? randomText();
    await this.throttle.rememberBrowser(browserOf(secret, user));
    this.cookies.set(reply, 'uaa_browser', secret, KNOWN_BROWSER_MS / 1000);
  }
}

/** A browser is remembered for one password only, so someone who knew an old one gets no extra guesses at the new. */
export function browserOf(secret: string, user: User | undefined): Browser {
  return {
    secret,
    knownWith: browserFingerprint(user?.subject ?? '', user ? accountRefOf(user).passwordFingerprint : ''),
    owner: passwordTarget(user?.username ?? ''),
  };
}
