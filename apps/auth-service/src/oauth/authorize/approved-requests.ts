import { accessDenied, clientMayUseScope, exactJson, parseScope } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { LogoutNoticeStore } from '../../login/sessions/logout-notice.store.js';
import type { SignedIn } from '../../login/sessions/session.js';
import { SessionSettings } from '../../login/settings/login-settings.js';
import { ProfileClaims } from '../../tokens/issuing/profile-claims.js';
import { TokenIssuer, type UserIssuance } from '../../tokens/issuing/token-issuer.js';
import { Consent, type ConsentQuestion } from '../consent/consent.js';
import type { AuthorizationRequest } from './authorization-request.js';
import { claimsWhere } from './claims-request.js';

export type AnswerFields = Readonly<Record<string, string | undefined>>;

/** A client's own session may outlast ours, and is still told when the user signs out. */
const NOTICE_KEPT_MS = 30 * 86_400_000;

/** What a user must approve for an authorization request, and what the client then gets. */
@Injectable()
export class ApprovedRequests {
  constructor(
    private readonly settings: SessionSettings,
    private readonly consent: Consent,
    private readonly profileClaims: ProfileClaims,
    private readonly notices: LogoutNoticeStore,
    private readonly issuer: TokenIssuer,
  ) {}

  /** A claim that is asked for by name needs consent to its scope, though the token does not get that scope. */
  scopeToApprove({ client, scope, claims }: AuthorizationRequest): string[] {
    const ofClaims = Object.values(claims?.asked ?? {})
      .flat()
      .flatMap((claim) => this.profileClaims.scopeOf(claim) ?? []);
    return [...new Set([...scope, ...ofClaims.filter((each) => clientMayUseScope(client.scopes, each))])];
  }

  async issue(
    request: AuthorizationRequest,
    { user, session, authentication }: SignedIn,
    question: ConsentQuestion,
    approved: readonly string[],
  ): Promise<AnswerFields> {
    const { client, redirectUri, grantType, lasting, claims } = request;
    const scope = approved.filter((each) => request.scope.includes(each));
    // Without an ID token there would be no nonce to protect the code.
    if (scope.length === 0 || (request.reliesOnNonce && !scope.includes('openid')))
      throw accessDenied('User denied access');
    const { nonce, code_challenge: codeChallenge, dpop_jkt: dpopKey, ...shown } = lasting;
    const issuance: UserIssuance = {
      client,
      user,
      scope,
      resource: request.resource?.uri,
      preconditions: question.preconditions,
      parameters: { ...shown, grant_type: grantType },
      authentication,
      signIn: {
        sessionId: session.id,
        redirectUri,
        nonce,
        codeChallenge,
        dpopKey,
        declined: await this.consent.declined(question, approved),
        askedClaims:
          claims &&
          claimsWhere(claims.asked, (claim) => approved.includes(this.profileClaims.scopeOf(claim) ?? '')),
      },
    };
    if (grantType === 'implicit') return this.implicitAnswer(issuance);
    if (client.backchannelLogoutUri !== undefined && scope.includes('openid'))
      await this.notices.promise(
        session.id,
        user.subject,
        client.clientId,
        this.settings.sessionSeconds * 1000 + NOTICE_KEPT_MS,
      );
    return { code: await this.issuer.issueCode(issuance) };
  }

  private async implicitAnswer(issuance: UserIssuance): Promise<AnswerFields> {
    const response = await this.issuer.issueToUser(issuance, { withRefreshToken: false });
    // RFC 6749 §4.2.2: the scope is named only when it is not the one asked for.
    const isAsAsked = response.scope === parseScope(issuance.parameters.scope).join(' ');
    const fields = Object.entries({ ...response, scope: isAsAsked ? undefined : response.scope });
    return Object.fromEntries(fields.map(([name, value]) => [name, asParameter(value)]));
  }
}

/** An extension's field may be any JSON. */
function asParameter(value: unknown): string | undefined {
  return value === undefined || typeof value === 'string' ? value : exactJson(value);
}
