import { Injectable } from '@nestjs/common';
import { UserStore } from '../../identity/users/user.store.js';
import { mapPage, type Page, type PageRequest } from '../../infra/database/sql/paging.js';
import { ApprovalStore } from '../../oauth/consent/approval.store.js';
import { AccessStore } from '../../tokens/records/access.store.js';
import { type Holder, validHolder } from './holder.js';
import { type ApprovalView, isoTime, type TokenView } from './views.js';

/** Lists tokens and approvals. */
@Injectable()
export class AccessQueries {
  constructor(
    private readonly users: UserStore,
    private readonly store: AccessStore,
    private readonly approvalStore: ApprovalStore,
  ) {}

  async tokens(holder: Holder, request: PageRequest): Promise<Page<TokenView>> {
    const { username, clientId } = validHolder(holder);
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

  async approvals(holder: Holder, request: PageRequest): Promise<Page<ApprovalView>> {
    const { username, clientId } = validHolder(holder);
    const user = username === undefined ? undefined : await this.users.named(username);
    const page = await this.approvalStore.list(user?.username, clientId, request);
    return mapPage(page, ({ isApproved, expiresAt, ...names }) => ({
      ...names,
      approved: isApproved,
      expiresAt: isoTime(expiresAt),
    }));
  }
}
