import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { User } from '../../identity/users/user.js';
import { translatable } from '../../infra/messages/phrase.js';
import { UserAuthenticator } from '../passwords/user-authenticator.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';
import type { Visit } from './signed-in-pages.js';

/** Checks the current password of a known user. */
@Injectable()
export class PasswordConfirmation {
  constructor(
    private readonly authenticator: UserAuthenticator,
    private readonly cookies: BrowserCookies,
  ) {}

  /** A form on the account page posts it as `current`. */
  async assertCorrect({ user, parameters }: Visit, request: FastifyRequest): Promise<void> {
    if (!(await this.isCorrect(user, parameters.get('current'), request)))
      throw translatable(invalidRequest, 'changePassword.wrongCurrent');
  }

  isCorrect(user: User, password: string | undefined, request: FastifyRequest): Promise<boolean> {
    const origin = {
      address: request.ip,
      socket: request.socket,
      browser: this.cookies.get(request, 'uaa_browser'),
    };
    return this.authenticator.confirms(user, password ?? '', origin);
  }
}
