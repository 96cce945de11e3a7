import type { Parameters } from '@nest-uaa/platform';
import {
  accessDenied,
  assertScopeNotEmpty,
  Clock,
  invalidRequest,
  OAuthError,
  parseScope,
} from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { PublicUrls } from '../../core/http/public-urls.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { ClientDirectory } from '../../directory/clients/client-directory.js';
import { resolveRedirectUri, withParameters } from '../../directory/clients/redirect-uri.js';
import { scopeForUser } from '../../directory/users/user-scope.js';
import type { SignedIn } from '../../sign-in/sessions/session.js';
import { IdTokens } from '../../tokens/issuing/id-tokens.js';
import { TokenIssuer, type UserIssuance } from '../../tokens/issuing/token-issuer.js';
import { Consent, type ConsentQuestion } from '../consent/consent.js';
import type { OAuthSettings } from '../settings/oauth-settings.js';
import {
  type AuthorizationRequest,
  parseAuthorizationRequest,
  responseModeOf,
  type ResponseTarget,
} from './authorization-request.js';

export type NextStep =
  | { readonly step: 'redirect'; readonly location: string }
  | { readonly step: 'login'; readonly request: AuthorizationRequest }
  | {
      readonly step: 'consent';
      readonly request: AuthorizationRequest;
      readonly signedIn: SignedIn;
      readonly scope: readonly string[];
    };

/** Decides what comes next for a request at the authorization endpoint (RFC 6749 §3.1). */
@Injectable()
export class AuthorizationFlow {
  constructor(
    @InjectSettings() private readonly settings: OAuthSettings,
    private readonly clients: ClientDirectory,
    private readonly consent: Consent,
    private readonly issuer: TokenIssuer,
    private readonly idTokens: IdTokens,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  begin(parameters: Parameters, signedIn: SignedIn | undefined): Promise<NextStep> {
    return this.withRequest(parameters, async (request) => {
      const isSilent = request.prompts.includes('none');
      if (!signedIn || (await this.needsNewLogin(request, signedIn))) {
        if (isSilent) throw new OAuthError(400, 'login_required', 'The user must sign in');
        return { step: 'login', request };
      }
      const question = this.questionFor(request, signedIn);
      if (!request.prompts.includes('consent') && (await this.consent.isGiven(question)))
        return this.grant(request, signedIn, question.scope);
      if (isSilent) throw new OAuthError(400, 'consent_required', 'The user must give consent');
      return { step: 'consent', request, signedIn, scope: question.scope };
    });
  }

  /** The request is checked afresh, since its client may have changed while the page was open. */
  answerConsent(parameters: Parameters, signedIn: SignedIn, form: Parameters): Promise<NextStep> {
    return this.withRequest(parameters, async (request) => {
      const approved = await this.consent.record(this.questionFor(request, signedIn), form);
      if (approved.length === 0) throw accessDenied('User denied access');
      return this.grant(request, signedIn, approved);
    });
  }

  /** Once client and redirect URI are known to be right, a refusal goes back to the client. */
  private async withRequest(
    parameters: Parameters,
    decide: (request: AuthorizationRequest) => Promise<NextStep>,
  ): Promise<NextStep> {
    const client = await this.clients.find(parameters.get('client_id') ?? '');
    if (!client) throw new OAuthError(401, 'invalid_client', 'Bad client credentials');
    const redirectUri = resolveRedirectUri(client, parameters.get('redirect_uri'));
    const target = { client, redirectUri, mode: responseModeOf(parameters), state: parameters.get('state') };
    try {
      return await decide(parseAuthorizationRequest(target, parameters, this.settings));
    } catch (error) {
      if (!(error instanceof OAuthError) || error.status >= 500) throw error;
      return this.redirect(target, error.body);
    }
  }

  private async needsNewLogin(
    { prompts, maxAgeSeconds = Infinity, idTokenHint }: AuthorizationRequest,
    { session }: SignedIn,
  ): Promise<boolean> {
    if (prompts.includes('login') || prompts.includes('select_account')) return true;
    if (this.clock.now() - session.authenticatedAt >= maxAgeSeconds * 1000) return true;
    if (idTokenHint === undefined) return false;
    const hint = await this.idTokens.readHint(idTokenHint);
    if (!hint) throw invalidRequest('id_token_hint is not an ID token of this server');
    return hint.userId !== session.userId;
  }

  private questionFor(request: AuthorizationRequest, { user }: SignedIn): ConsentQuestion {
    const scope = scopeForUser(request.scope, user, this.settings);
    assertScopeNotEmpty(scope);
    return { user, client: request.client, scope };
  }

  private async grant(
    request: AuthorizationRequest,
    { user, session }: SignedIn,
    scope: readonly string[],
  ): Promise<NextStep> {
    const { client, redirectUri, grantType, lasting } = request;
    const { nonce, code_challenge: codeChallenge, dpop_jkt: dpopKey, ...shown } = lasting;
    const issuance: UserIssuance = {
      client,
      user,
      scope,
      parameters: { ...shown, grant_type: grantType },
      signIn: {
        sessionId: session.id,
        authenticatedAt: session.authenticatedAt,
        redirectUri,
        nonce,
        codeChallenge,
        dpopKey,
      },
    };
    if (grantType === 'authorization_code')
      return this.redirect(request, { code: await this.issuer.issueCode(issuance) });

    const response = await this.issuer.issueToUser(issuance, { withRefreshToken: false });
    // RFC 6749 §4.2.2: the scope is named only when it is not the one asked for.
    const isAsAsked = response.scope === parseScope(lasting.scope).join(' ');
    return this.redirect(request, { ...response, scope: isAsAsked ? undefined : response.scope });
  }

  /** `iss` lets a client tell its servers apart (RFC 9207). */
  private redirect(
    { redirectUri, mode, state }: ResponseTarget,
    answer: Record<string, string | number | undefined>,
  ): NextStep {
    return {
      step: 'redirect',
      location: withParameters(redirectUri, mode, { ...answer, state, iss: this.urls.issuer }),
    };
  }
}
