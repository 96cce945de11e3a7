import { Clock, invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { UsersService } from '../../identity/accounts/users.service.js';
import { UNKNOWN_TIME } from '../../identity/users/authentication.js';
import { accountRefOf, type User } from '../../identity/users/user.js';
import { mapPage, type Page, type PageRequest } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { notFound } from '../../infra/http/refusals.js';
import { LogoutNoticeStore } from '../../login/sessions/logout-notice.store.js';
import { SessionStore } from '../../login/sessions/session.store.js';
import { ApprovalStore } from '../../oauth/consent/approval.store.js';
import { revocationOf } from '../../tokens/reading/token-revoker.js';
import { AccessStore } from '../../tokens/records/access.store.js';
import { AuthorizationStore } from '../../tokens/records/authorization.store.js';
import { timeIn } from '../../tokens/records/token-value.js';
import { TokenStore } from '../../tokens/records/token.store.js';
import { ClientAdmin } from './client-admin.js';
import { ClientRevoker } from './client-revoker.js';
import { type ApprovalView, isoTime, type SessionView, type TokenView } from './views.js';

/** A user, a client, or what the one has given to the other. */
export interface Holder {
  readonly username?: string | undefined;
  readonly clientId?: string | undefined;
}

/** Shows and ends tokens, sessions and approvals. */
@Injectable()
export class AccessAdmin {
  constructor(
    private readonly users: UsersService,
    private readonly clients: ClientAdmin,
    private readonly revoker: ClientRevoker,
    private readonly store: AccessStore,
    private readonly tokenStore: TokenStore,
    private readonly authorizations: AuthorizationStore,
    private readonly sessionStore: SessionStore,
    private readonly notices: LogoutNoticeStore,
    private readonly approvalStore: ApprovalStore,
    private readonly audit: AuditTrail,
    private readonly clock: Clock,
  ) {}

  async tokens(holder: Holder, request: PageRequest): Promise<Page<TokenView>> {
    const { username, clientId } = named(holder);
    const user = username === undefined ? undefined : await this.users.named(username);
    return mapPage(await this.store.tokens(user?.id, clientId, request), (row) => ({
      id: row.id,
      kind: row.kind,
      clientId: row.client_id,
      username: row.username,
      scopes: row.scope.split(' ').filter(Boolean),
      issuedAt: isoTime(row.issued_at),
      expiresAt: row.expires_at === null ? null : isoTime(row.expires_at),
    }));
  }

  /** A refresh token takes its access tokens with it. */
  async revokeToken(actor: Actor, id: string): Promise<void> {
    const found = /^[\w-]+$/.test(id) ? (await this.tokenStore.findMany([id])).get(id) : undefined;
    // Not quoted, in case the token itself was given in place of its id.
    if (!found) throw new OAuthError(404, 'not_found', 'There is no token with that id');
    await this.audit.change(actor, revocationOf(found), (change) =>
      this.tokenStore.revoke(change, found.token),
    );
  }

  /** All tokens of the holder. For a user alone that ends their sessions too; with a client, its approvals. */
  async revokeAll(actor: Actor, holder: Holder): Promise<void> {
    const { username, clientId = '' } = named(holder);
    if (username !== undefined)
      return clientId ? this.withdraw(actor, holder) : this.users.signOutEverywhere(actor, username);
    await this.clients.get(clientId);
    await this.audit.change(actor, { type: 'token_revoked', clientId, detail: 'all' }, (change) =>
      this.revoker.revokeTokens(change, clientId),
    );
  }

  async sessions(username: string, request: PageRequest): Promise<Page<SessionView>> {
    const page = await this.sessionStore.list(
      accountRefOf(await this.users.named(username)),
      this.clock.now(),
      request,
    );
    return mapPage(page, ({ id, address, userAgent, authenticatedAt, expiresAt }) => ({
      id,
      address,
      userAgent,
      signedInAt: isoTime(authenticatedAt === UNKNOWN_TIME ? timeIn(id) : authenticatedAt),
      expiresAt: isoTime(expiresAt),
    }));
  }

  async endSession(actor: Actor, username: string, id: string): Promise<void> {
    const user = await this.users.named(username);
    const existed =
      /^[\w-]+$/.test(id) &&
      (await this.audit.change(actor, { type: 'session_ended', username: user.username }, (change) =>
        this.sessionStore.end(change, { id, userId: user.id }),
      ));
    if (!existed) throw notFound('session', id);
  }

  async approvals(holder: Holder, request: PageRequest): Promise<Page<ApprovalView>> {
    const { username, clientId } = named(holder);
    const user = username === undefined ? undefined : await this.users.named(username);
    const page = await this.approvalStore.list(user?.username, clientId, request);
    return mapPage(page, ({ isApproved, expiresAt, ...names }) => ({
      ...names,
      approved: isApproved,
      expiresAt: isoTime(expiresAt),
    }));
  }

  /** The clients that hold a token or an approval of this user. */
  async appsOf(user: User): Promise<string[]> {
    const approved = (await this.approvalStore.ofUser(user.username)).filter(
      ({ isApproved, expiresAt }) => isApproved && expiresAt > this.clock.now(),
    );
    return [
      ...new Set([...(await this.store.clientsOf(user.id)), ...approved.map(({ clientId }) => clientId)]),
    ].sort();
  }

  /** Takes back a user's approvals for a client, and the tokens it holds for them. */
  async withdraw(actor: Actor, { username, clientId }: Holder): Promise<void> {
    if (!username || !clientId) throw invalidRequest('Name both a user and a client');
    const user = await this.users.named(username);
    if (!(await this.appsOf(user)).includes(clientId)) await this.clients.get(clientId);
    await this.audit.change(
      actor,
      { type: 'access_withdrawn', username: user.username, clientId },
      async (change) => {
        await this.authorizations.endAtClient(change, user.id, clientId);
        await this.notices.fallDue(change, [user.id], { client_id: clientId });
        await this.approvalStore.delete(change, user.username, clientId);
      },
    );
  }
}

function named(holder: Holder): Holder {
  if (!holder.username && !holder.clientId) throw invalidRequest('Name a user, a client, or both');
  // An empty name must not widen "this user at that client" to either one alone.
  if (holder.username === '' || holder.clientId === '') throw invalidRequest('A name must not be empty');
  return holder;
}
