import type { Parameters } from '@nest-uaa/platform';
import { API_SCOPE, Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import {
  type Client,
  clientPrecondition,
  type CurrentClient,
  displayName,
} from '../../identity/clients/client.js';
import { featureClaims } from '../../identity/resources/feature-claims.js';
import type { Resource } from '../../identity/resources/resource.js';
import { ScopeSettings } from '../../identity/users/scope-settings.js';
import { accessPrecondition } from '../../identity/users/user-preconditions.js';
import { scopeForUser } from '../../identity/users/user-scope.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { phrase, type Phrase } from '../../infra/messages/phrase.js';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { sessionPreconditions, type SignedIn } from '../../login/sessions/session.js';
import { ConsentSettings } from '../settings/oauth-settings.js';
import { type Approval, approvalName, ApprovalStore } from './approval.store.js';
import { Denials } from './denials.js';

const STANDARD_SCOPES: Readonly<Record<string, Phrase>> = {
  openid: phrase('scope.openid'),
  profile: phrase('scope.profile'),
  email: phrase('scope.email'),
  offline_access: phrase('scope.offlineAccess'),
  [API_SCOPE]: phrase('scope.api'),
};

export interface ConsentQuestion {
  readonly user: User;
  readonly client: Client;
  readonly scope: readonly string[];
  readonly resource: Resource | undefined;
  /** These must still be true when the answer is saved, and when a code or token is issued for it. */
  readonly preconditions: readonly Precondition[];
}

/** Consent for each scope, as Spring's `ApprovalStoreUserApprovalHandler` keeps it. */
@Injectable()
export class Consent {
  private readonly descriptions: ReadonlyMap<string, Phrase | string>;

  constructor(
    private readonly settings: ConsentSettings,
    private readonly scopeSettings: ScopeSettings,
    private readonly store: ApprovalStore,
    private readonly denials: Denials,
    private readonly users: UserStore,
    private readonly clock: Clock,
  ) {
    this.descriptions = new Map<string, Phrase | string>([
      ...Object.entries(STANDARD_SCOPES),
      ...featureClaims().map(({ scope, scopeDescription }) => [scope, scopeDescription] as const),
      ...Object.entries(settings.scopeDescriptions),
    ]);
  }

  /** The question covers only those of the scopes that this user may have. */
  async question(
    signedIn: SignedIn,
    client: CurrentClient,
    scope: readonly string[],
    resource: Resource | undefined,
  ): Promise<ConsentQuestion> {
    const { user } = signedIn;
    const preconditions = [
      ...sessionPreconditions(signedIn),
      clientPrecondition(client),
      await this.users.accessPreconditionOf(user.id, client.clientId),
    ];
    return { user, client, preconditions, resource, scope: scopeForUser(scope, user, this.scopeSettings) };
  }

  /** Whether every scope is auto-approved, or every one has a live approval. */
  async isGiven({ user, client, scope, resource }: ConsentQuestion): Promise<boolean> {
    // Anyone may be behind such a client's id, so an earlier approval does not count for this request.
    if (client.isSelfRegistered) return false;
    if (scope.every((each) => isAutoApproved(client, each))) return true;
    const live = await this.liveAnswers(user, client);
    return scope.every((each) => {
      const answers = live.filter((approval) => approval.scope === approvalName(each, resource));
      return answers.length > 0 && answers.every(({ isApproved }) => isApproved);
    });
  }

  /** The scopes that the user has denied, just now or before. They matter only for OpenID Connect's claims. */
  async declined(
    { user, client, scope, resource }: ConsentQuestion,
    approved: readonly string[],
  ): Promise<string[] | undefined> {
    if (!approved.includes('openid')) return undefined;
    const earlier = (await this.liveAnswers(user, client)).flatMap((each) => {
      const [name = ''] = each.scope.split(' ');
      return !each.isApproved && [name, approvalName(name, resource)].includes(each.scope) ? name : [];
    });
    return [...new Set([...scope, ...earlier])].filter((each) => !approved.includes(each));
  }

  /** What a page shows of the question. */
  view({ user, client, scope, resource }: ConsentQuestion): object {
    // A client that may ask for any scope can make one up, and even that opens every API that asks for none.
    const otherwise = client.scopes.length === 0 ? this.descriptions.get(API_SCOPE) : undefined;
    return {
      clientName: displayName(client),
      username: user.username,
      scopes: scope.map((name) => ({ name, description: this.descriptions.get(name) ?? otherwise })),
      resource: resource && { resourceName: resource.name, resourceUri: resource.uri },
    };
  }

  /** The scopes that the user has approved on the consent form. */
  approvedIn({ scope }: ConsentQuestion, form: Parameters): string[] {
    const isDenied = form.get('deny') !== undefined || form.get('user_oauth_approval') === 'false';
    return scope.filter((each) => !isDenied && /^(true$|approve)/i.test(form.get(`scope.${each}`) ?? ''));
  }

  async record(
    { user, client, scope, resource, preconditions }: ConsentQuestion,
    approved: readonly string[],
  ): Promise<void> {
    const now = this.clock.now();
    const expiresAt = now + this.settings.approvalSeconds * 1000;
    const answers = scope.map((each) => ({
      clientId: client.clientId,
      scope: approvalName(each, resource),
      isApproved: approved.includes(each),
      expiresAt,
    }));
    if (!client.isSelfRegistered) await this.store.save(user.username, answers, now, preconditions);
  }

  /**
   * Denying a scope that the app already has ends its earlier tokens, which raises a security version. So this returns the
   * question with fresh preconditions. Otherwise this denial, or a second one from a double click, would also block the
   * scopes that the user has just approved.
   */
  async withdrawDenied(
    asked: ConsentQuestion,
    approved: readonly string[],
    address: string,
  ): Promise<ConsentQuestion> {
    const { user, client, resource } = asked;
    const denied = asked.scope.filter((each) => !approved.includes(each));
    if (denied.length === 0) return asked;
    const { id } = accessPrecondition(user.id, client.clientId);
    const preconditions = asked.preconditions.filter((precondition) => precondition.id !== id);
    await this.denials.takeBack(
      { user, clientId: client.clientId, resource, preconditions },
      denied,
      address,
    );
    return {
      ...asked,
      preconditions: [...preconditions, await this.users.accessPreconditionOf(user.id, client.clientId)],
    };
  }

  private async liveAnswers({ username }: User, { clientId }: Client): Promise<Approval[]> {
    const now = this.clock.now();
    return (await this.store.ofUser(username)).filter(
      (each) => each.clientId === clientId && each.expiresAt > now,
    );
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
