import { hash } from 'node:crypto';
import type { Clock } from '@nest-uaa/protocol';
import { parseCookie, stringifySetCookie } from 'cookie';
import { EncryptJWT, jwtDecrypt } from 'jose';
import type { LoginOptions } from './login-options.js';

/** What Express's request and response have in common with Fastify's. */
export interface WebRequest {
  readonly method: string;
  readonly originalUrl: string;
  readonly ip?: string | undefined;
  readonly headers: { readonly cookie?: string; readonly origin?: string };
}

export interface WebResponse {
  header(name: string, value: string): unknown;
  append?(name: string, value: string): unknown;
}

/** This app's cookies, and the encryption of what it keeps in them and in its store. */
export class SealedCookies {
  private readonly key: Buffer;
  /** Apps on one host share cookies whatever their ports, so each needs names of its own. */
  private readonly prefix: string;

  constructor(
    private readonly options: LoginOptions,
    private readonly clock: Clock,
  ) {
    if (!(options.cookieSecret.length >= 32))
      throw new TypeError('LoginModule needs a cookieSecret of at least 32 characters');
    this.key = hash('sha256', options.cookieSecret, 'buffer');
    this.prefix = `login_${hash('sha256', options.appUrl, 'hex').slice(0, 8)}_`;
  }

  /** By name, without the prefix. */
  read({ headers }: WebRequest): Map<string, string> {
    const ours = Object.entries(parseCookie(headers.cookie ?? '')).filter(([name]) =>
      name.startsWith(this.prefix),
    );
    return new Map(ours.map(([name, value = '']) => [name.slice(this.prefix.length), value]));
  }

  write(response: WebResponse, name: string, value: string, maxAge?: number): void {
    const { pathname: path, protocol } = new URL(this.options.appUrl);
    const cookie = stringifySetCookie({
      name: this.prefix + name,
      value,
      maxAge,
      path,
      secure: protocol === 'https:',
      httpOnly: true,
      sameSite: 'lax',
    });
    if (response.append) response.append('set-cookie', cookie);
    else response.header('set-cookie', cookie);
  }

  /** `purpose` keeps a value from being used in another's place. */
  seal(purpose: string, content: object, expiresAt: number): Promise<string> {
    return new EncryptJWT({ content, sub: purpose, exp: expiresAt / 1000 })
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM' })
      .encrypt(this.key);
  }

  /** Nothing for a value that is missing, changed or expired. */
  async open(purpose: string, sealed: string | undefined): Promise<unknown> {
    const options = {
      subject: purpose,
      currentDate: new Date(this.clock.now()),
      keyManagementAlgorithms: ['dir'],
    };
    return (await jwtDecrypt(sealed ?? '', this.key, options).catch(() => undefined))?.payload.content;
  }
}
