import { OAuthError, temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { isOnLoopback, placeOf, withParameters } from '../../identity/clients/redirect-uri.js';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ServerTask } from '../../infra/nest/server-task.js';
import { noteDestination } from '../../login/languages/wishes.js';
import { Pages } from '../../login/pages/pages.js';
import { FormTokens } from '../../login/sessions/form-tokens.js';
import { isShortRoute, LoginDetour } from '../../login/sessions/login-detour.js';
import { Consent } from '../consent/consent.js';
import type { AnswerFields } from './approved-requests.js';
import type { NextStep } from './authorization-flow.js';
import {
  type AuthorizationRequest,
  HINTED_USER,
  LOGIN_AFTER,
  type ResponseTarget,
} from './authorization-request.js';
import { KeptRequests, RESUMED } from './kept-requests.js';

type Query = Readonly<Record<string, string>>;

/** Takes the browser to the next step of an authorization request. */
@Injectable()
@Implements(ServerTask)
export class StepPages {
  constructor(
    private readonly settings: ResourceSettings,
    private readonly kept: KeptRequests,
    private readonly consent: Consent,
    private readonly forms: FormTokens,
    private readonly detour: LoginDetour,
    private readonly pages: Pages,
    private readonly urls: PublicUrls,
  ) {}

  /** An operator's own consent page must show what a user needs to judge the request. */
  start(): void {
    const source = this.pages.renderer.sourceOf('consent');
    if (this.settings.resources.length > 0 && !/\{\{[#>]\s*resource/.test(source))
      new Logger('Pages').warn('The consent template does not name the resource; add {{> resource}} to it');
  }

  /** With `hasConsented`, the user has seen on the consent page where the answer goes. */
  async take(
    next: NextStep,
    reply: FastifyReply,
    { isSignedIn = true, hasConsented = false },
  ): Promise<void> {
    if (next.step === 'answer') this.answer(reply, next.target, next.fields);
    else if (next.step === 'refusal') {
      // Anyone can register an address, so redirecting there unasked would make this an open redirector (RFC 9700 §4.11.2).
      const isTrusted =
        !next.target.client.isSelfRegistered || hasConsented || isOnLoopback(next.target.redirectUri);
      this.answer(reply, next.target, next.error.body, isTrusted ? undefined : next.error);
    } else if (next.step === 'consent') this.askForConsent(reply, next);
    else {
      const route = await this.wayBack(next.request, reply.request.ip).catch(refusalIfThrottled);
      if (route instanceof OAuthError)
        await this.take({ step: 'refusal', target: next.request, error: route }, reply, { hasConsented });
      else if (next.step === 'enrol')
        this.pages.redirect(reply, this.detour.link(this.detour.factorPage('addFactor'), route), 303);
      else this.askForLogin(reply, next.request, route, isSignedIn);
    }
  }

  private askForLogin(
    reply: FastifyReply,
    { prompts, maxAgeSeconds, loginPage }: AuthorizationRequest,
    route: string,
    isSignedIn: boolean,
  ): void {
    this.detour.begin(reply, route, {
      // The user may have a session at an external sign-in service even though there is none here.
      again: isSignedIn || prompts.includes('login') || maxAgeSeconds !== undefined,
      page: loginPage,
    });
  }

  /** `iss` lets a client tell its servers apart (RFC 9207). With `shown`, the user decides whether to go there. */
  private answer(
    reply: FastifyReply,
    { redirectUri, mode, state }: ResponseTarget,
    answer: AnswerFields,
    shown?: OAuthError,
  ): void {
    const fields = { ...answer, state, iss: this.urls.issuer };
    if (mode === 'form_post') this.pages.sendOnward(reply, { address: redirectUri, fields }, shown);
    else if (shown)
      this.pages.sendOnward(reply, { address: withParameters(redirectUri, mode, fields) }, shown);
    else this.pages.redirect(reply, withParameters(redirectUri, mode, fields), 303);
  }

  private askForConsent(
    reply: FastifyReply,
    { request, signedIn, question }: Extract<NextStep, { step: 'consent' }>,
  ): void {
    const { client, redirectUri, lasting } = request;
    const about = queryString(pushedQuery(request) ?? lasting);
    const isWeb = /^https?:/i.test(redirectUri);
    noteDestination(reply.request, about);
    this.pages.send(reply, 'consent', {
      title: phrase('consent.title'),
      ...this.consent.view(question),
      destination: isWeb || client.isSelfRegistered ? placeOf(redirectUri) : 'the app',
      host: isWeb && placeOf(redirectUri),
      isUnverified: client.isSelfRegistered,
      place: placeOf(redirectUri),
      isLocal: !isWeb || isOnLoopback(redirectUri),
      publisher: client.documentUrl !== undefined && placeOf(client.documentUrl),
      action: this.urls.link('/oauth/authorize'),
      csrf: this.forms.create(signedIn.session.formKey, { form: 'consent', about }),
    });
  }

  /** The route that resumes the request after another page. */
  private async wayBack(request: AuthorizationRequest, address: string): Promise<string> {
    const { lasting, prompts, wantedSubject = request.hintedSubject } = request;
    const hint: Query = wantedSubject === undefined ? {} : { [HINTED_USER]: wantedSubject };
    const pushed = pushedQuery(request);
    if (pushed) return routeOf({ ...pushed, ...hint });
    const demand: Query =
      request.loginAfter === undefined ? {} : { [LOGIN_AFTER]: String(request.loginAfter) };
    const whole = {
      ...lasting,
      ...demand,
      ...(prompts.includes('consent') && { prompt: 'consent' }),
      ...hint,
    };
    if (isShortRoute(routeOf(whole))) return routeOf(whole);
    return routeOf(referenceTo(request, await this.kept.park(whole, address)));
  }
}

/** A redirect has no status 429, so RFC 6749 §4.1.2.1 has a code for it. */
function refusalIfThrottled(error: unknown): OAuthError {
  if (error instanceof OAuthError && error.status === 429) return temporarilyUnavailable(error.message);
  throw error;
}

function pushedQuery(request: AuthorizationRequest): Query | undefined {
  return request.pushed && { ...referenceTo(request, request.pushed.uri), [RESUMED]: 'true' };
}

/** Refers to a stored request. The login page needs the client and the languages without opening it. */
function referenceTo({ client, lasting }: AuthorizationRequest, uri: string): Query {
  const languages = lasting.ui_locales?.slice(0, 100);
  return { client_id: client.clientId, request_uri: uri, ...(languages && { ui_locales: languages }) };
}

function routeOf(query: Query): string {
  return `/oauth/authorize?${queryString(query)}`;
}

function queryString(query: Query): string {
  return new URLSearchParams(query).toString();
}
