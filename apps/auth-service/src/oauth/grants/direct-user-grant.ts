import {
  assertScopeNotEmpty,
  Clock,
  invalidGrant,
  MFA_REQUIRED,
  OAuthError,
  type TokenResponse,
} from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { noGrantWithoutProvider } from '../../features/providers/owned-accounts.js';
import { lacksSecondFactor } from '../../features/second-factor/factor-policy.js';
import { OneTimeCodes } from '../../features/totp/one-time-codes.js';
import { methodsInWords, withSecondFactor } from '../../identity/users/authentication.js';
import { scopeForUser } from '../../identity/users/user-scope.js';
import type { User } from '../../identity/users/user.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { type AuditEvent, userActor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import type { ProvenUser } from '../../login/passwords/user-authenticator.js';
import { ENROLMENT_PAGE } from '../../login/steps/sign-in-steps.js';
import { TokenIssuer } from '../../tokens/issuing/token-issuer.js';
import { scopeOfNewGrant } from '../scopes/asked-access.js';
import { issuanceFor, type TokenRequest } from './grant.js';

/** The last steps of every grant that identifies the user right at the token endpoint. */
@Injectable()
export class DirectUserGrant {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly codes: OneTimeCodes,
    private readonly issuer: TokenIssuer,
    private readonly audit: AuditTrail,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  /** `shown` is how the grant has identified them, and `address` where they are. */
  async issue(
    request: TokenRequest,
    { user, preconditions }: ProvenUser,
    shown: readonly string[],
    address = request.address,
  ): Promise<TokenResponse> {
    const { client } = request;
    if (user.isExternallyManaged) throw noGrantWithoutProvider();
    const scope = scopeForUser(
      scopeOfNewGrant(client, request.requestedScope, request.resource),
      user,
      this.settings,
    );
    assertScopeNotEmpty(scope);
    const methods = lacksSecondFactor(this.settings, user, shown, client)
      ? withSecondFactor(shown, await this.secondFactor(request, user, address))
      : shown;
    const authentication = { methods, at: this.clock.now() };
    const actor = userActor(user, address);
    const event: AuditEvent = {
      type: 'login',
      username: user.username,
      clientId: client.clientId,
      detail: methodsInWords(authentication),
    };
    const auditRow = this.audit.rowOf(actor, event);
    try {
      return await this.issuer.issueToUser({
        user,
        authentication,
        auditRow,
        ...issuanceFor(request, scope, preconditions),
      });
    } catch (error) {
      // Someone has proved to be this user, even if they get no token for it.
      if (!(error instanceof DatabaseError)) await this.audit.record(actor, event);
      throw error;
    }
  }

  private async secondFactor(
    { parameters, client }: TokenRequest,
    user: User,
    address: string,
  ): Promise<string> {
    const code = parameters.get('otp');
    if (!user.hasSecondFactor)
      throw mfaRequired(`The user must first add a second factor at ${this.urls.absolute(ENROLMENT_PAGE)}`);
    if (code === undefined) throw mfaRequired("Send the user's one-time code, or a recovery code, as otp");
    if (await this.codes.accepts(user, code, { address, clientId: client.clientId })) return 'otp';
    throw invalidGrant('The one-time code is wrong, or has been used');
  }
}

function mfaRequired(description: string): OAuthError {
  return new OAuthError(400, MFA_REQUIRED, description);
}
