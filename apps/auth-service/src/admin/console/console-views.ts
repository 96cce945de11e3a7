import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { roleNote } from '../../identity/users/user-fields.js';
import { ADMIN_ROLE } from '../../identity/users/user.js';
import type { Page, PageRequest } from '../../infra/database/sql/paging.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, type Phrase } from '../../infra/messages/phrase.js';
import { Implementations } from '../../infra/nest/implementations.js';
import {
  type Actions,
  done,
  type SignedInPage,
  SignedInPages,
  type Visit,
} from '../../login/account/signed-in-pages.js';
import { type Cell, type Columns, shortTime, table } from '../../login/pages/table.js';
import { MultiFactorPages } from '../../login/sessions/multi-factor-pages.js';
import { AppWithdrawal } from '../../oauth/consent/app-withdrawal.js';
import { AccessAdmin } from '../services/access-admin.js';
import { AccessQueries } from '../services/access-queries.js';
import type { Holder } from '../services/holder.js';
import type { ApprovalView, AuditView, TokenView } from '../services/views.js';
import { ConsoleNavEntry } from './console-nav-entry.js';

const TABS = [
  { path: '', label: 'Overview' },
  { path: '/users', label: 'Users' },
  { path: '/clients', label: 'Clients' },
  { path: '/keys', label: 'Keys' },
  { path: '/audit', label: 'Audit' },
];
const PAGE_SIZE = 25;
const ALARMING_EVENTS = ['login_failed', 'refresh_reused', 'code_reused', 'mail_failed'];

export function consoleRoute(path: string, query: Readonly<Record<string, string>> = {}): string {
  return `/console${path}?${new URLSearchParams(query).toString()}`.replace(/\?$/, '');
}

export function roleNotice(notice: string, role: string): string {
  return [notice, roleNote(role.trim()) ?? []].flat().join(' Note that ');
}

/** A page may show several lists, so each has a cursor parameter of its own. */
export function pageRequest({ parameters }: Visit, cursor = 'after'): PageRequest {
  return { after: parameters.get(cursor), limit: PAGE_SIZE };
}

/** The frame, links and tables that the console's pages share. */
@Injectable()
export class ConsoleViews {
  constructor(
    private readonly pages: SignedInPages,
    private readonly queries: AccessQueries,
    private readonly access: AccessAdmin,
    private readonly withdrawal: AppWithdrawal,
    private readonly implementations: Implementations,
    private readonly urls: PublicUrls,
  ) {}

  /** `tab` is the path of the tab to highlight. */
  serve(reply: FastifyReply, tab: string, page: SignedInPage): Promise<void> {
    const added = this.implementations.of(ConsoleNavEntry);
    const tabs = TABS.flatMap((each) => [each, ...added.filter(({ after }) => after === each.path)]);
    const nav = tabs.map(({ path, label }) => ({
      label,
      href: this.urls.link(consoleRoute(path)),
      isCurrent: path === tab,
    }));
    const addFactor = this.implementations.of(MultiFactorPages)[0]?.addFactor;
    return this.pages.serve(reply, {
      ...page,
      role: ADMIN_ROLE,
      view: async (visit) => ({
        ...(await page.view(visit)),
        nav,
        urgesFactor: addFactor !== undefined && !visit.user.hasSecondFactor,
        addFactor,
      }),
    });
  }

  user(username: string | null): Cell | null {
    return username === null
      ? null
      : { text: username, href: this.urls.link(consoleRoute('/user', { name: username })) };
  }

  client(clientId: string | null): Cell | null {
    return clientId === null
      ? null
      : { text: clientId, href: this.urls.link(consoleRoute('/client', { id: clientId })) };
  }

  table<Item>(
    { parameters }: Visit,
    { items, next }: Page<Item>,
    columns: Columns<Item>,
    empty: Phrase | string,
    cursor = 'after',
  ): object {
    const kept = parameters.pick(['name', 'id', 'search', 'prefix', 'type', 'username', 'clientId']);
    return table(
      items,
      columns,
      empty,
      next === null ? undefined : `?${new URLSearchParams({ ...kept, [cursor]: next }).toString()}`,
    );
  }

  events(visit: Visit, page: Page<AuditView>): object {
    const columns: Columns<AuditView> = {
      'Time (UTC)': ({ at }) => shortTime(at),
      Event: ({ type }) => ({
        text: type.replaceAll('_', ' '),
        tone: ALARMING_EVENTS.includes(type) ? 'bad' : 'plain',
      }),
      User: ({ username }) => this.user(username),
      Client: ({ clientId }) => this.client(clientId),
      By: ({ actor, address }) => [actor, address].filter(Boolean).join(' at '),
      Detail: ({ detail }) => detail,
    };
    return this.table(visit, page, columns, 'Nothing has been recorded.');
  }

  /** The tables of tokens and approvals. On a user's page each row names its client, and on a client's page its user. */
  async tokensAndApprovals(visit: Visit, holder: Holder): Promise<{ tokens: object; approvals: object }> {
    const isUser = holder.username !== undefined;
    const party: Columns<{ username: string | null; clientId: string }> = isUser
      ? { Client: ({ clientId }) => this.client(clientId) }
      : { User: ({ username }) => this.user(username) };
    const tokens: Columns<TokenView> = {
      Kind: ({ kind }) => kind,
      ...party,
      Scopes: ({ scopes }) => scopes.join(' '),
      'Issued (UTC)': ({ issuedAt }) => shortTime(issuedAt),
      Expires: ({ expiresAt }) => shortTime(expiresAt),
      Action: ({ id }) => ({ text: 'Revoke', button: { action: 'revoke-token', target: id } }),
    };
    const approvals: Columns<ApprovalView> = {
      ...party,
      Scope: ({ scope }) => scope,
      Answer: ({ approved }) =>
        approved ? { text: 'allowed', tone: 'good' } : { text: 'denied', tone: 'bad' },
      Expires: ({ expiresAt }) => shortTime(expiresAt),
      Action: ({ username, clientId }) => ({
        text: phrase('apps.withdraw'),
        button: { action: 'withdraw', target: isUser ? clientId : username },
      }),
    };
    return {
      tokens: this.table(
        visit,
        await this.queries.tokens(holder, pageRequest(visit, 'tokens')),
        tokens,
        'No live tokens.',
        'tokens',
      ),
      approvals: this.table(
        visit,
        await this.queries.approvals(holder, pageRequest(visit, 'approvals')),
        approvals,
        'No approvals.',
        'approvals',
      ),
    };
  }

  revocationActions(holder: Holder): Actions {
    return {
      'revoke-token': ({ actor }, id) => done(this.access.revokeToken(actor, id), 'The token is revoked.'),
      'revoke-all': ({ actor }) =>
        done(
          this.access.revokeAll(actor, holder),
          holder.username ? 'The user is signed out everywhere.' : 'All its tokens are revoked.',
        ),
      withdraw: ({ actor }, other) =>
        done(
          this.withdrawal.withdraw(actor, { username: other, clientId: other, ...holder }),
          'The access is withdrawn.',
        ),
    };
  }
}
