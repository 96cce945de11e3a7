import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { mapPage, type Page, type PageRequest, selectPage } from '../../infra/database/sql/paging.js';
import { selectIn } from '../../infra/database/sql/sql.js';
import { selectUsers, type UserRow, usersFrom } from './user-rows.js';
import { UserTables } from './user-tables.js';
import type { User } from './user.js';

/** Escapes text for a `LIKE` pattern with `ESCAPE '!'`. */
export function likeText(text: string): string {
  return text.replace(/[!%_]/g, '!$&');
}

@Injectable()
export class UserListingStore {
  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
  ) {}

  /** Lists user ids in the order of the usernames. */
  async page(request: PageRequest): Promise<Page<string>> {
    const page = await selectPage<{ id: unknown; name: unknown }>(
      this.database,
      {
        select: this.tables.sql('SELECT {user.id} AS id, {user.username} AS name FROM {user}'),
        filters: [],
        key: this.tables.sql('{user.username}'),
        keyOf: ({ name }) => textOf(name),
      },
      request,
    );
    return mapPage(page, ({ id }) => this.tables.userId.idFrom(id));
  }

  /** Every user, in the order of their ids, a batch at a time. It reads no subjects, and so writes none. */
  async *batches(): AsyncIterable<User[]> {
    const byId = `${selectUsers(this.database, this.tables)} WHERE ${this.tables.sql('u.{user.id}')} IN (?)`;
    for await (const ids of this.idBatches()) {
      const rows = await selectIn<UserRow>(this.database, byId, ids.map(this.tables.userId.toValue));
      const users = usersFrom(rows, this.tables);
      yield ids.flatMap((id) => users.get(id) ?? []);
    }
  }

  async *idBatches(): AsyncIterable<string[]> {
    const key = this.tables.sql('{user.id}');
    const listing = {
      select: this.tables.sql('SELECT {user.id} AS id FROM {user}'),
      filters: [],
      key,
      keyOf: ({ id }: { id: unknown }) => this.tables.userId.idFrom(id),
    };
    let after: string | undefined;
    do {
      const page = await selectPage(this.database, listing, {
        after: after && this.tables.userId.toValue(after),
        limit: 1000,
      });
      yield page.items.map(listing.keyOf);
      after = page.next ?? undefined;
    } while (after !== undefined);
  }
}
