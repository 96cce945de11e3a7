import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { translatable } from '../../infra/messages/phrase.js';
import { UserAuthenticator } from '../passwords/user-authenticator.js';
import { BrowserCookies } from '../sessions/browser-cookies.js';
import type { Visit } from './signed-in-pages.js';

/** Checks the current password, which a form on the account page posts as `current`. */
@Injectable()
export class PasswordConfirmation {
  constructor(
    private readonly authenticator: UserAuthenticator,
    private readonly cookies: BrowserCookies,
  ) {}

  async assertCorrect({ user, parameters }: Visit, request: FastifyRequest): Promise<void> {
    const origin = {
      address: request.ip,
      socket: request.socket,
      browser: this.cookies.get(request, 'uaa_browser'),
    };
    if (!(await this.authenticator.confirms(user, parameters.get('current') ?? '', origin)))
      throw translatable(invalidRequest, 'changePassword.wrongCurrent');
  }
}
