import { Injectable } from '@nestjs/common';
import type { User } from '../../identity/users/user.js';
import type { Page, PageRequest } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { UserSessions } from '../../login/account/user-sessions.js';
import { AccessQueries } from '../services/access-queries.js';
import { AuditReader } from '../services/audit-reader.js';
import { UserQueries } from '../services/user-queries.js';
import type { AuditView } from '../services/views.js';

const DataDownloaded = defineEvent<{ user: User }>('data_downloaded', { audit: true });

const MAX_ITEMS = 10_000;

/** Collects what is stored about a user, for that user to download. It leaves out secrets and data about other people. */
@Injectable()
export class OwnData {
  constructor(
    private readonly users: UserQueries,
    private readonly sessions: UserSessions,
    private readonly access: AccessQueries,
    private readonly events: AuditReader,
    private readonly log: ChangeLog,
  ) {}

  async of(actor: Actor, user: User): Promise<object> {
    await this.log.record(actor, DataDownloaded({ user }));
    const { username } = user;
    return {
      account: await this.users.get(username),
      sessions: await all((page) => this.sessions.list(username, page)),
      tokens: await all((page) => this.access.tokens({ username }, page)),
      approvals: await all((page) => this.access.approvals({ username }, page)),
      // Mail events are left out, because they reveal whether an address that the user typed belongs to someone else.
      events: sinceLastDeletion(await all((page) => this.events.list({ username, ...page })))
        .filter(({ type }) => !type.startsWith('mail_'))
        .map(({ at, type, actor: by, address, clientId, detail }) => ({
          at,
          type,
          clientId,
          detail,
          address: by === actor.name ? address : null,
        })),
    };
  }
}

/** Reads page after page, and stops at `MAX_ITEMS`. */
async function all<Item>(pageFor: (request: PageRequest) => Promise<Page<Item>>): Promise<Item[]> {
  const items: Item[] = [];
  let after: string | undefined;
  do {
    const page = await pageFor({ after, limit: 1000 });
    items.push(...page.items);
    after = page.next ?? undefined;
  } while (after !== undefined && items.length < MAX_ITEMS);
  return items;
}

/** The audit trail records usernames, so older events may be about an earlier user of the same name. */
function sinceLastDeletion(newestFirst: readonly AuditView[]): AuditView[] {
  const end = newestFirst.findIndex(({ type }) =>
    ['user_deleted', 'user_added', 'user_signed_up'].includes(type),
  );
  return end < 0
    ? [...newestFirst]
    : newestFirst.slice(0, newestFirst[end]?.type === 'user_deleted' ? end : end + 1);
}
