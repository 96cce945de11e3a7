import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { roleNote } from '../../identity/users/user-fields.js';
import { ADMIN_ROLE } from '../../identity/users/user.js';
import type { Page, PageRequest } from '../../infra/database/sql/paging.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { phrase, type Phrase } from '../../infra/messages/phrase.js';
import { done, type SignedInPage, SignedInPages, type Visit } from '../../login/account/signed-in-pages.js';
import { type Cell, type Columns, shortTime, table } from '../../login/pages/table.js';
import { AccessAdmin, type Holder } from '../services/access-admin.js';
import type { ApprovalView, AuditView, TokenView } from '../services/views.js';

const SECTIONS = {
  '': 'Overview',
  '/users': 'Users',
  '/groups': 'Groups',
  '/clients': 'Clients',
  '/keys': 'Keys',
  '/audit': 'Audit',
};
const PAGE_SIZE = 25;
const ALARMING_EVENTS = ['login_failed', 'refresh_reused', 'code_reused', 'mail_failed'];

export function consoleRoute(path: string, query: Readonly<Record<string, string>> = {}): string {
  return `/console${path}?${new URLSearchParams(query).toString()}`.replace(/\?$/, '');
}

export function roleNotice(notice: string, role: string): string {
  return [notice, roleNote(role.trim()) ?? []].flat().join(' Note that ');
}

/** A page may hold several lists, so each has a cursor parameter of its own. */
export function pageRequest({ parameters }: Visit, cursor = 'after'): PageRequest {
  return { after: parameters.get(cursor), limit: PAGE_SIZE };
}

/** The frame, links and tables that the console's pages share. */
@Injectable()
export class ConsoleViews {
  constructor(
    private readonly pages: SignedInPages,
    private readonly access: AccessAdmin,
    private readonly urls: PublicUrls,
  ) {}

  serve(reply: FastifyReply, section: keyof typeof SECTIONS, page: SignedInPage): Promise<void> {
    const nav = Object.entries(SECTIONS).map(([path, label]) => ({
      label,
      href: this.urls.link(consoleRoute(path)),
      isCurrent: path === section,
    }));
    return this.pages.serve(reply, {
      ...page,
      role: ADMIN_ROLE,
      view: async (visit) => ({ ...(await page.view(visit)), nav, urgesFactor: !visit.user.hasSecondFactor }),
    });
  }

  user(username: string | null): Cell | null {
    return username === null
      ? null
      : { text: username, href: this.urls.link(consoleRoute('/user', { name: username })) };
  }

  group(name: string): Cell {
    return { text: name, href: this.urls.link(consoleRoute('/group', { name })) };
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

  /** The tokens and approvals of a user or a client, each row naming the other party. */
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
        await this.access.tokens(holder, pageRequest(visit, 'tokens')),
        tokens,
        'No live tokens.',
        'tokens',
      ),
      approvals: this.table(
        visit,
        await this.access.approvals(holder, pageRequest(visit, 'approvals')),
        approvals,
        'No approvals.',
        'approvals',
      ),
    };
  }

  revocationActions(holder: Holder): SignedInPage['actions'] {
    return {
      'revoke-token': ({ actor }, id) => done(this.access.revokeToken(actor, id), 'The token is revoked.'),
      'revoke-all': ({ actor }) =>
        done(
          this.access.revokeAll(actor, holder),
          holder.username ? 'The user is signed out everywhere.' : 'All its tokens are revoked.',
        ),
      withdraw: ({ actor }, other) =>
        done(
          this.access.withdraw(actor, { username: other, clientId: other, ...holder }),
          'The access is withdrawn.',
        ),
    };
  }
}
