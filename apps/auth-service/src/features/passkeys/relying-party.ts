import { isIP } from 'node:net';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { PasskeySettings } from './passkeys.settings.js';

/** The Content-Security-Policy directives that `passkeys.js` needs. */
export const PASSKEY_POLICY = "script-src 'self'; connect-src 'self'";

/** Where passkeys work. WebAuthn §4 wants a domain and a secure origin, so without a public URL that is `localhost`. */
@Injectable()
export class RelyingParty {
  constructor(
    private readonly settings: PasskeySettings,
    private readonly urls: PublicUrls,
  ) {}

  /** It is undefined where passkeys are off, or cannot work. */
  get url(): URL | undefined {
    const url = new URL(this.urls.atLocalhost ?? this.urls.issuer);
    const isSecure = url.protocol === 'https:' || /(^|\.)localhost$/.test(url.hostname);
    return this.settings.passkeys && isSecure && !isIP(url.hostname.replace(/^\[|\]$/g, ''))
      ? url
      : undefined;
  }

  isHere({ hostname }: FastifyRequest): boolean {
    return this.url !== undefined && (this.urls.atLocalhost === undefined || hostname === 'localhost');
  }

  /** Returns the address of that page at `localhost`, for a browser that has come by our IP address. */
  elsewhere(request: FastifyRequest, route: string): string | undefined {
    return this.url && !this.isHere(request) ? this.urls.beside(this.url, route) : undefined;
  }
}
