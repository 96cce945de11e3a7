import { Injectable } from '@nestjs/common';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type LoginOffer, type LoginVisit, SignInMethod } from '../../login/passwords/sign-in-method.js';
import { PAGE } from './code-pages.js';
import { EmailCodeSettings } from './email-code.settings.js';

/** The button on the login page. */
@Injectable()
@Implements(SignInMethod)
export class EmailCodeButton implements SignInMethod {
  constructor(
    private readonly settings: EmailCodeSettings,
    private readonly urls: PublicUrls,
  ) {}

  get paths(): readonly string[] {
    return this.settings.emailCode ? [PAGE] : [];
  }

  offer({ routeTo }: LoginVisit): LoginOffer {
    return { values: { emailCode: this.settings.emailCode && this.urls.link(routeTo(PAGE)) } };
  }
}
