import type { Parameters } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import type { Client } from '../../directory/clients/client.js';
import type { User } from '../../directory/users/user.js';
import type { OAuthSettings } from '../settings/oauth-settings.js';
import { ApprovalStore } from './approval.store.js';

const STANDARD_SCOPES: Readonly<Record<string, string>> = {
  openid: 'Know who you are',
  profile: 'See your username',
  offline_access: 'Keep its access after you sign out',
};

export interface ConsentQuestion {
  readonly user: User;
  readonly client: Client;
  readonly scope: readonly string[];
}

/** Consent for each scope, as Spring's `ApprovalStoreUserApprovalHandler` keeps it. */
@Injectable()
export class Consent {
  private readonly descriptions: ReadonlyMap<string, string>;

  constructor(
    @InjectSettings() private readonly settings: OAuthSettings,
    private readonly store: ApprovalStore,
    private readonly clock: Clock,
  ) {
    this.descriptions = new Map(Object.entries({ ...STANDARD_SCOPES, ...settings.scopeDescriptions }));
  }

  /** Whether every scope is auto-approved, or every one has a live approval. */
  async isGiven({ user, client, scope }: ConsentQuestion): Promise<boolean> {
    if (scope.every((each) => isAutoApproved(client, each))) return true;
    const now = this.clock.now();
    const live = (await this.store.ofUser(user.username)).filter(
      (each) => each.clientId === client.clientId && each.expiresAt > now,
    );
    return scope.every((each) => {
      const answers = live.filter((approval) => approval.scope === each);
      return answers.length > 0 && answers.every(({ isApproved }) => isApproved);
    });
  }

  choices(scope: readonly string[]): { name: string; description: string | undefined }[] {
    return scope.map((name) => ({ name, description: this.descriptions.get(name) }));
  }

  /** Stores the user's answer on the consent form, and returns the scopes they approved. */
  async record({ user, client, scope }: ConsentQuestion, form: Parameters): Promise<string[]> {
    const isDenied = form.get('deny') !== undefined || form.get('user_oauth_approval') === 'false';
    const approved = scope.filter(
      (each) => !isDenied && /^(true$|approve)/i.test(form.get(`scope.${each}`) ?? ''),
    );
    const now = this.clock.now();
    const expiresAt = now + this.settings.approvalSeconds * 1000;
    const answers = scope.map((each) => ({
      clientId: client.clientId,
      scope: each,
      isApproved: approved.includes(each),
      expiresAt,
    }));
    await this.store.save(user.username, answers, now);
    return approved;
  }
}

/** `true` approves everything; any other entry is a pattern for a whole scope. */
function isAutoApproved({ autoApprove }: Client, scope: string): boolean {
  return autoApprove.some((entry) => {
    try {
      return entry === 'true' || entry === scope || new RegExp(`^(?:${entry})$`).test(scope);
    } catch {
      return false;
    }
  });
}
