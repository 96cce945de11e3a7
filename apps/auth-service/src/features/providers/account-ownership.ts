import { Injectable } from '@nestjs/common';
import { AccountStore } from '../../identity/users/account.store.js';
import { FEDERATED } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import type { Change } from '../../infra/events/change.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { SessionSettings } from '../../login/settings/login-settings.js';
import { AuthorizationStore } from '../../tokens/records/authorization.store.js';
import { SignInLimitsStore } from './sign-in-limits.store.js';

/** Gives an account to the provider that made it, or takes it back, when the settings have changed. */
@Injectable()
export class AccountOwnership {
  constructor(
    private readonly settings: SessionSettings,
    private readonly accounts: AccountStore,
    private readonly authorizations: AuthorizationStore,
    private readonly limits: SignInLimitsStore,
    private readonly clock: SharedClock,
  ) {}

  /** The user must be locked. */
  async set(change: Change, user: User, isOwned: boolean, hasOtherProviders: boolean): Promise<void> {
    // Another replica may have been first.
    if (isOwned === user.isExternallyManaged) return;
    await this.accounts.setFlag(change, user.id, 'is_externally_managed', isOwned);
    if (isOwned) await this.closeOtherWays(change, user, hasOtherProviders);
  }

  private async closeOtherWays(change: Change, user: User, hasOtherProviders: boolean): Promise<void> {
    if (user.mustChangePassword) await this.accounts.setFlag(change, user.id, 'must_change_password', false);
    // All sign-ins end, because a sign-in does not record which provider it came through.
    if (hasOtherProviders) return this.accounts.endAllSignIns(change, user.id);
    const sessionEnds = await this.limits.sessionEndsOf(change, user.id);
    for (const authorization of await this.limits.authorizationsOf(change, user.id)) {
      const { methods, sessionId = '' } = authorization.details;
      const endsAt = Math.min(
        authorization.createdAt + this.settings.sessionSeconds * 1000,
        sessionEnds.get(sessionId) ?? Infinity,
      );
      if (methods?.includes(FEDERATED) && endsAt > this.clock.surelyPast())
        await this.limits.endAt(change, authorization, endsAt);
      else await this.authorizations.end(change, [authorization.id]);
    }
  }
}
