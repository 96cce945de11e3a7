import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { sha256 } from '../../infra/secrets/digest.js';
import { Vault } from '../../infra/secrets/vault.js';
import { BrowserCookies } from '../../login/sessions/browser-cookies.js';
import type { Enrollee } from '../second-factor/index.js';
import { OneTimeCodes } from './one-time-codes.js';

const COOKIE = 'uaa_new_app';
const KEPT_SECONDS = 1800;

/** Keeps the secret of an app that is being set up in a cookie, because a phone may reload the page meanwhile. */
@Injectable()
export class NewAppSecrets {
  constructor(
    private readonly codes: OneTimeCodes,
    private readonly vault: Vault,
    private readonly cookies: BrowserCookies,
  ) {}

  async for(reply: FastifyReply, { user, formKey }: Enrollee): Promise<string> {
    const purpose = sha256(`add-app ${formKey}`);
    const kept = await this.vault.decrypt(this.cookies.get(reply.request, COOKIE) ?? '', purpose);
    const secret = kept && !(await this.codes.isEnrolled(user, kept)) ? kept : await this.codes.newSecret();
    this.cookies.set(reply, COOKIE, await this.vault.encrypt(secret, purpose), KEPT_SECONDS);
    return secret;
  }

  forget(reply: FastifyReply): void {
    this.cookies.clear(reply, COOKIE);
  }
}
