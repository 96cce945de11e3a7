import { parse as parseQuery } from 'node:querystring';
import { Parameters } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { Get, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { PageController } from '../../login/pages/page-controller.js';
import { Pages } from '../../login/pages/pages.js';
import { FormTokens, staleForm } from '../../login/sessions/form-tokens.js';
import { Sessions } from '../../login/sessions/sessions.js';
import { AuthorizationFlow } from './authorization-flow.js';
import { StepPages } from './step-pages.js';

const NO_REQUEST = 'Cannot approve uninitialized authorization request.';

@PageController('oauth')
export class AuthorizeController {
  constructor(
    private readonly flow: AuthorizationFlow,
    private readonly steps: StepPages,
    private readonly sessions: Sessions,
    private readonly forms: FormTokens,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  @Get('authorize')
  authorize(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    return this.begin(Parameters.of(request), reply);
  }

  @Post('authorize')
  async approve(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const form = Parameters.of(request);
    if (form.get('user_oauth_approval') === undefined) {
      // A client's own POST (OpenID Connect Core §3.1.2.1) comes without our cookie, which a GET brings along.
      this.pages.redirect(reply, this.urls.beside(request, `/oauth/authorize?${form.toQueryString()}`), 303);
      return;
    }
    const signedIn = await this.sessions.current(request);
    const content = this.forms.read(request, signedIn?.session.formKey);
    if (!signedIn || !content) throw staleForm();
    if (content.form !== 'consent') throw invalidRequest(NO_REQUEST);
    const asked = new Parameters(parseQuery(content.about ?? ''));
    await this.steps.take(await this.flow.answerConsent(asked, signedIn, form, request.ip), reply, {
      hasConsented: true,
    });
  }

  /** As in Spring, `/oauth/authorize` shows this page in place. At its own path it takes the same query. */
  @Get('confirm_access')
  async confirmAccess(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const parameters = Parameters.of(request);
    if (parameters.get('client_id') === undefined) throw invalidRequest(NO_REQUEST);
    await this.begin(new Parameters({ ...parseQuery(parameters.toQueryString()), prompt: 'consent' }), reply);
  }

  /** It shows nothing from the query, or anyone could put their own words on our page. */
  @Get('error')
  error(): never {
    throw invalidRequest('The app that sent you here made a request that cannot be answered.');
  }

  private async begin(parameters: Parameters, reply: FastifyReply): Promise<void> {
    const signedIn = await this.sessions.current(reply.request);
    const next = await this.flow.begin(parameters, signedIn, reply.request.ip);
    await this.steps.take(next, reply, { isSignedIn: signedIn !== undefined });
  }
}
