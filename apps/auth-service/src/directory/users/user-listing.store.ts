import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { textOf } from '../../core/sql/catalog.js';
import { type Page, type PageRequest, selectPage } from '../../core/sql/paging.js';
import { selectIn } from '../../core/sql/sql.js';
import { selectUsers, type UserRow, usersFrom } from './user-rows.js';
import type { User } from './user.js';
import { UserTables } from './user-tables.js';
import { UserStore } from './user.store.js';

/** For a pattern with `ESCAPE '!'`. */
export function likeText(text: string): string {
  return text.replace(/[!%_]/g, '!$&');
}

@Injectable()
export class UserListingStore {
  constructor(
    private readonly database: Database,
    private readonly tables: UserTables,
    private readonly users: UserStore,
  ) {}

  /** By the start of the name, which the table's own index can find among millions. */
  async search(prefix: string | undefined, request: PageRequest): Promise<Page<User>> {
    const key = this.tables.sql('{user.username}');
    const { dialect } = this.database;
    const { items, next } = await selectPage<{ id: unknown; name: unknown }>(
      prefix ? this.database.forLongQueries : this.database,
      {
        select: this.tables.sql('SELECT {user.id} AS id, {user.username} AS name FROM {user}'),
        filters: [
          [
            `${dialect.anyCase(key)} LIKE ${dialect.anyCase('?')} ESCAPE '!'`,
            prefix ? `${likeText(prefix)}%` : undefined,
          ],
        ],
        key,
        keyOf: ({ name }) => textOf(name),
      },
      request,
    );
    const ids = items.map(({ id }) => this.tables.userId.idFrom(id));
    const users = await this.users.findMany(ids);
    return { items: ids.flatMap((id) => users.get(id) ?? []), next };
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
