import { Parameters } from '@nest-uaa/platform';
import type { OAuthError } from '@nest-uaa/protocol';
import { Get, Post, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { Vault } from '../../infra/secrets/vault.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages, refusalOf } from '../../login/pages/pages.js';
import { BrowserCookies } from '../../login/sessions/browser-cookies.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { onTheWayTo } from '../../login/sessions/login-detour.js';
import { ENROLMENT_PAGE } from '../../login/steps/sign-in-steps.js';
import { RelyingParty } from '../passkeys/relying-party.js';
import { type Enrollee, Enrolment } from '../second-factor/enrolment.js';
import { FactorStore } from '../second-factor/factor.store.js';
import { OneTimeCodes, SECRET } from './one-time-codes.js';
import { qrCodeOf } from './qr-code.js';

const FORM = 'add-app';
const KEPT_SECONDS = 1800;

/** The new secret travels in the form's token, and is stored only once a first code confirms it. */
@PageController(ENROLMENT_PAGE)
export class AddAppController {
  constructor(
    private readonly enrolment: Enrolment,
    private readonly codes: OneTimeCodes,
    private readonly factors: FactorStore,
    private readonly party: RelyingParty,
    private readonly vault: Vault,
    private readonly cookies: BrowserCookies,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  @Get()
  async page(@Res() reply: FastifyReply): Promise<void> {
    const enrollee = await this.enrolment.enrolleeOf(reply.request);
    if (enrollee) await this.show(reply, enrollee, await this.secretFor(reply, enrollee));
    else this.enrolment.askToSignIn(reply, ENROLMENT_PAGE);
  }

  @Post()
  async confirm(@Res() reply: FastifyReply): Promise<void> {
    const { request } = reply;
    const enrollee = await this.enrolment.enrolleeOf(request);
    if (!enrollee) {
      this.enrolment.askToSignIn(reply, ENROLMENT_PAGE);
      return;
    }
    const { form, about: secret = '' } = this.forms.read(request, enrollee.formKey) ?? {};
    if (form !== FORM || !SECRET.test(secret))
      return this.show(reply, enrollee, await this.secretFor(reply, enrollee), expiredForm());
    // The page after it was reloaded.
    if (await this.codes.isEnrolled(enrollee.user, secret))
      return void reply.redirect(this.urls.link(enrollee.destination ?? '/account'), 303);
    try {
      const factor = await this.codes.confirmed(
        enrollee.user,
        secret,
        Parameters.of(request).get('code') ?? '',
      );
      this.cookies.clear(reply, 'uaa_new_app');
      await this.enrolment.finish(reply, enrollee, factor, 'otp');
    } catch (error) {
      await this.show(reply, enrollee, secret, refusalOf(error));
    }
  }

  /** The same after a reload, which a phone may make while the user is in the app. */
  private async secretFor(reply: FastifyReply, { user, formKey }: Enrollee): Promise<string> {
    const purpose = sha256(`${FORM} ${formKey}`);
    const kept = await this.vault.decrypt(this.cookies.get(reply.request, 'uaa_new_app') ?? '', purpose);
    const secret = kept && !(await this.codes.isEnrolled(user, kept)) ? kept : await this.codes.newSecret();
    this.cookies.set(reply, 'uaa_new_app', await this.vault.encrypt(secret, purpose), KEPT_SECONDS);
    return secret;
  }

  private async show(
    reply: FastifyReply,
    enrollee: Enrollee,
    secret: string,
    refusal?: OAuthError,
  ): Promise<void> {
    const { user, formKey, destination, isRequired } = enrollee;
    const uri = await this.codes.uriFor(user, secret);
    const view = {
      title: phrase('totp.title'),
      ...this.enrolment.viewOf(enrollee, ENROLMENT_PAGE),
      csrf: this.forms.create(formKey, { form: FORM, about: secret }),
      uri,
      qr: await qrCodeOf(uri),
      key: secret.replace(/.{4}(?=.)/g, '$& '),
      replaces: (await this.factors.of(user)).some(({ kind }) => kind === 'totp'),
      instead:
        isRequired &&
        this.party.isHere(reply.request) &&
        this.urls.link(onTheWayTo('/account/passkey', destination)),
    };
    this.pages.sendForm(reply, 'add-app', view, refusal);
  }
}
