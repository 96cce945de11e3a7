import type { Parameters } from '@nest-uaa/platform';
import { accessDenied, assertScopeNotEmpty, Clock, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientKinds } from '../../identity/clients/client-kinds.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { isOpenToAnyApp } from '../../identity/clients/redirect-uri.js';
import { isMultiFactor, UNKNOWN_TIME } from '../../identity/users/authentication.js';
import type { SignedIn } from '../../login/sessions/session.js';
import { refuseIfDamaged } from '../client-auth/damaged-clients.js';
import { Consent, type ConsentQuestion } from '../consent/consent.js';
import { type AnswerFields, ApprovedRequests } from './approved-requests.js';
import type { AuthorizationRequest, ResponseTarget } from './authorization-request.js';
import { KeptRequests, unusableRequestUri } from './kept-requests.js';
import { RequestReader, targetOf } from './request-reader.js';

/** How far the clock of the replica that took the request may be from that of the one where the user signed in. */
const CLOCKS_DIFFER_MS = 2000;

export type NextStep =
  | { readonly step: 'answer'; readonly target: ResponseTarget; readonly fields: AnswerFields }
  | { readonly step: 'refusal'; readonly target: ResponseTarget; readonly error: OAuthError }
  | { readonly step: 'login' | 'enrol'; readonly request: AuthorizationRequest }
  | {
      readonly step: 'consent';
      readonly request: AuthorizationRequest;
      readonly signedIn: SignedIn;
      readonly question: ConsentQuestion;
    };

/** Decides what comes next for a request at the authorization endpoint (RFC 6749 §3.1). */
@Injectable()
export class AuthorizationFlow {
  constructor(
    private readonly clients: ClientLookup,
    private readonly kinds: ClientKinds,
    private readonly kept: KeptRequests,
    private readonly reader: RequestReader,
    private readonly consent: Consent,
    private readonly approved: ApprovedRequests,
    private readonly clock: Clock,
  ) {}

  begin(parameters: Parameters, signedIn: SignedIn | undefined, address: string): Promise<NextStep> {
    return this.withRequest(parameters, address, async (request) => {
      const isSilent = request.prompts.includes('none');
      if (!signedIn || this.needsLogin(request, signedIn)) {
        if (isSilent) throw loginRequired('The user must sign in');
        const loginAfter = oldestLogin(request, this.clock.now()) ?? request.loginAfter;
        return { step: 'login', request: { ...request, loginAfter } };
      }
      assertUserFits(request, signedIn);
      // A user who has a second factor used it to sign in, so this one must add a factor first.
      if (lacksSecondFactor(request, signedIn)) {
        if (isSilent) throw loginRequired('The user must add a second factor');
        return { step: 'enrol', request };
      }
      if (isLoginTooOld(request, signedIn)) {
        // Asking for another login could loop, because an external sign-in may report the same old time again.
        // A second factor is checked here, so with one the next login does count as new.
        if (isSilent || !signedIn.user.hasSecondFactor)
          throw loginRequired('The user has not signed in again');
        return { step: 'login', request };
      }

      const question = await this.questionFor(request, signedIn);
      const mustAsk = request.prompts.includes('consent') || (await this.mayBeImpostor(request));
      if (!mustAsk && (await this.consent.isGiven(question)))
        return this.grant(request, signedIn, question, question.scope);
      if (isSilent) throw new OAuthError(400, 'consent_required', 'The user must give consent');
      return { step: 'consent', request, signedIn, question };
    });
  }

  /** The request is checked afresh, since its client may have changed while the page was open. */
  answerConsent(
    parameters: Parameters,
    signedIn: SignedIn,
    form: Parameters,
    address: string,
  ): Promise<NextStep> {
    return this.withRequest(parameters, address, async (request) => {
      if (lacksSecondFactor(request, signedIn)) return { step: 'enrol', request };
      const asked = await this.questionFor(request, signedIn);
      const approved = this.consent.approvedIn(asked, form);
      const question = await this.consent.withdrawDenied(asked, approved, address);
      await this.consent.record(question, approved);
      return this.grant(request, signedIn, question, approved);
    });
  }

  /** Once client and redirect URI are known to be right, a refusal goes back to the client. */
  private async withRequest(
    sent: Parameters,
    address: string,
    decide: (request: AuthorizationRequest) => Promise<NextStep>,
  ): Promise<NextStep> {
    const { parameters, pushed } = await this.kept.open(sent);
    const clientId = parameters.get('client_id') ?? '';
    const client = (await this.clients.fetch(clientId, address)) ?? (await this.clients.find(clientId));
    if (!client) throw new OAuthError(401, 'invalid_client', 'Bad client credentials');
    refuseIfDamaged(client);
    const target = targetOf(client, parameters);
    try {
      if (client.requiresPar && !pushed)
        throw invalidRequest('This client must push its requests (RFC 9126)');
      return await decide({ ...(await this.reader.read(target, parameters)), pushed });
    } catch (error) {
      if (!(error instanceof OAuthError) || error.status >= 500) throw error;
      if (pushed) await this.kept.spend(pushed);
      // A failed precondition has an error code of the token endpoint, which is not allowed here (RFC 6749 §4.1.2.1).
      const isFailedPrecondition = ['invalid_grant', 'invalid_client'].includes(error.code);
      return { step: 'refusal', target, error: isFailedPrecondition ? accessDenied(error.message) : error };
    }
  }

  private needsLogin(request: AuthorizationRequest, { user, session }: SignedIn): boolean {
    const { wantedSubject = user.subject, hintedSubject, pushed } = request;
    if (hintedSubject === undefined && wantedSubject !== user.subject) return true;
    return !pushed?.isResumed && this.clock.now() - session.authenticatedAt >= maxLoginAgeMs(request);
  }

  /** Any app on the device can name such a client and take its answer, so the user must see it (RFC 8252 §8.6). */
  private async mayBeImpostor({ client, redirectUri, grantType }: AuthorizationRequest): Promise<boolean> {
    return (
      isOpenToAnyApp(redirectUri, client.redirectUris) &&
      (grantType === 'implicit' || (await this.kinds.isPublic(client)))
    );
  }

  private async questionFor(request: AuthorizationRequest, signedIn: SignedIn): Promise<ConsentQuestion> {
    const scope = this.approved.scopeToApprove(request);
    const question = await this.consent.question(signedIn, request.client, scope, request.resource);
    assertScopeNotEmpty(question.scope);
    return question;
  }

  private async grant(
    request: AuthorizationRequest,
    signedIn: SignedIn,
    question: ConsentQuestion,
    approved: readonly string[],
  ): Promise<NextStep> {
    if (request.pushed && !(await this.kept.spend(request.pushed))) throw unusableRequestUri();
    return {
      step: 'answer',
      target: request,
      fields: await this.approved.issue(request, signedIn, question, approved),
    };
  }
}

function maxLoginAgeMs({ prompts, maxAgeSeconds = Infinity }: AuthorizationRequest): number {
  const wantsNew = ['login', 'select_account', 'create'].some((prompt) => prompts.includes(prompt));
  return wantsNew ? -Infinity : maxAgeSeconds * 1000;
}

/** Undefined where any login will do. `select_account` asks for the login page, but not for a new login. */
function oldestLogin({ prompts, maxAgeSeconds }: AuthorizationRequest, askedAt: number): number | undefined {
  const seconds = prompts.includes('login') ? 0 : maxAgeSeconds;
  return seconds === undefined ? undefined : Math.floor(askedAt - seconds * 1000);
}

/** Someone else may have signed in on the login page. */
function assertUserFits({ wantedSubject, hintedSubject }: AuthorizationRequest, { user }: SignedIn): void {
  // OpenID Connect Core §3.1.2.2.
  if ([wantedSubject, hintedSubject].some((subject) => (subject ?? user.subject) !== user.subject))
    throw loginRequired('The user who signed in is not the one in id_token_hint');
}

function isLoginTooOld(request: AuthorizationRequest, { session }: SignedIn): boolean {
  const { pushed, claims } = request;
  if (claims?.needsLoginTime && session.authenticatedAt === UNKNOWN_TIME) return true;
  // The browser cannot take a demand out of a pushed request, and must not get round it by skipping the page.
  const loginAfter = pushed ? oldestLogin(request, pushed.openedAt) : request.loginAfter;
  return loginAfter !== undefined && session.authenticatedAt < loginAfter - CLOCKS_DIFFER_MS;
}

function lacksSecondFactor(
  { needsSecondFactor }: AuthorizationRequest,
  { authentication }: SignedIn,
): boolean {
  return needsSecondFactor && !isMultiFactor(authentication.methods);
}

function loginRequired(description: string): OAuthError {
  return new OAuthError(400, 'login_required', description);
}
