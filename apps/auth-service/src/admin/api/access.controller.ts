import { Param, Query } from '@nestjs/common';
import { z } from 'zod';
import type { Page } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { plainText } from '../../infra/http/plain-text.js';
import { sessionView, type SessionView, UserSessions } from '../../login/account/user-sessions.js';
import { AppWithdrawal } from '../../oauth/consent/app-withdrawal.js';
import { AccessAdmin } from '../services/access-admin.js';
import { AccessQueries } from '../services/access-queries.js';
import { pageQuery, parsed } from '../services/input.js';
import { approvalView, type ApprovalView, pageView, tokenView, type TokenView } from '../services/views.js';
import { AdminController, CurrentActor, Operation } from './operation.js';

// Unknown parameters are refused, because a misspelt name would widen what a DELETE revokes.
const holderQuery = z.strictObject({ username: plainText.optional(), clientId: plainText.optional() });
const listQuery = holderQuery.extend(pageQuery.shape);

@AdminController()
export class AdminAccessController {
  constructor(
    private readonly queries: AccessQueries,
    private readonly access: AccessAdmin,
    private readonly userSessions: UserSessions,
    private readonly withdrawal: AppWithdrawal,
  ) {}

  @Operation('GET', 'tokens', 'List the live tokens of a user, a client, or both', {
    query: listQuery,
    answer: pageView(tokenView),
  })
  tokens(@Query() input: unknown): Promise<Page<TokenView>> {
    const query = parsed(listQuery, input);
    return this.queries.tokens(query, query);
  }

  @Operation('DELETE', 'tokens', 'Revoke all tokens of a user, a client, or both', { query: holderQuery })
  revokeAll(@CurrentActor() actor: Actor, @Query() input: unknown): Promise<void> {
    return this.access.revokeAll(actor, parsed(holderQuery, input));
  }

  @Operation('DELETE', 'tokens/:id', 'Revoke one token')
  revoke(@CurrentActor() actor: Actor, @Param('id') id: string): Promise<void> {
    return this.access.revokeToken(actor, id);
  }

  @Operation('GET', 'users/:username/sessions', 'List the browser sessions of a user', {
    query: pageQuery,
    answer: pageView(sessionView),
  })
  sessions(@Param('username') username: string, @Query() input: unknown): Promise<Page<SessionView>> {
    return this.userSessions.list(username, parsed(pageQuery, input));
  }

  @Operation('DELETE', 'users/:username/sessions/:id', 'End a session and the tokens issued through it')
  endSession(
    @CurrentActor() actor: Actor,
    @Param('username') username: string,
    @Param('id') id: string,
  ): Promise<void> {
    return this.userSessions.end(actor, username, id);
  }

  @Operation('GET', 'approvals', 'List the approvals of a user, a client, or both', {
    query: listQuery,
    answer: pageView(approvalView),
  })
  approvals(@Query() input: unknown): Promise<Page<ApprovalView>> {
    const query = parsed(listQuery, input);
    return this.queries.approvals(query, query);
  }

  @Operation('DELETE', 'approvals', "Withdraw a user's approvals for a client, with its tokens", {
    query: holderQuery.required(),
  })
  withdraw(@CurrentActor() actor: Actor, @Query() input: unknown): Promise<void> {
    return this.withdrawal.withdraw(actor, parsed(holderQuery, input));
  }
}
