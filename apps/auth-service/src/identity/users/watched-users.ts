import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { quoted, selectIn } from '../../infra/database/sql/sql.js';
import { Implements } from '../../infra/nest/implementations.js';
import { fingerprintOfParts, type RowState, Watched, type WatchedRow } from '../../infra/watch/watched.js';
import { isFlag } from './user-flags.js';
import { selectUsers, type UserRow, usersFrom } from './user-rows.js';
import { UserTables } from './user-tables.js';
import { authoritiesOf, type User, userTag } from './user.js';

export const USER_KIND = 'user';

export function watchedUser(user: User): WatchedRow {
  return {
    kind: USER_KIND,
    id: user.id,
    fingerprint: fingerprintOfParts(user.username, user.passwordHash, user.isEnabled, authoritiesOf(user)),
  };
}

/**
 * Finds edits in SQL to the users whose tokens are in use. The database compares the checksums itself, and sends only
 * the ids that differ.
 */
@Injectable()
@Implements(Watched)
export class WatchedUsers {
  readonly kind = USER_KIND;
  readonly tables: readonly string[];
  readonly ownTable: string;
  readonly tagOf = userTag;

  constructor(
    private readonly database: Database,
    private readonly layout: UserTables,
  ) {
    this.tables = layout.names;
    this.ownTable = layout.nameOf('user');
  }

  async read(ids: readonly string[]): Promise<Map<string, RowState>> {
    const { database, layout } = this;
    const select = selectUsers(database, layout, { also: `${(await this.checksum()) ?? 0} AS uaa_checksum` });
    const rows = await selectIn<UserRow>(
      database,
      select + layout.sql(' WHERE u.{user.id} IN (?)'),
      ids.map(layout.userId.toValue),
    );
    const sums = new Map<string, number>();
    for (const row of rows) {
      const id = layout.userId.idFrom(row.uaa_id);
      sums.set(id, (sums.get(id) ?? 0) + Number(row.uaa_checksum));
    }
    return new Map(
      [...usersFrom(rows, layout)].map(([id, user]) => [
        id,
        { fingerprint: watchedUser(user).fingerprint, checksum: sums.get(id) },
      ]),
    );
  }

  async suspects(): Promise<string[] | undefined> {
    const { database, layout } = this;
    const checksum = await this.checksum();
    if (checksum === undefined) return undefined;
    // `uaa_watch` also has ids of clients, which the CASE keeps from being cast to the type of a user's id.
    const id = layout.userId.fromText(`CASE WHEN w.kind = '${USER_KIND}' THEN w.id END`);
    const rows = await database.select<{ id: unknown }>(
      `SELECT w.id AS id FROM uaa_watch w ${layout.sql(`LEFT JOIN {user} u ON u.{user.id} = ${id}`)} ${layout.roleJoins}
       WHERE w.kind = '${USER_KIND}' GROUP BY w.kind, w.id HAVING SUM(${checksum}) <> MIN(w.checksum)`,
    );
    return rows.map((row) => textOf(row.id));
  }

  /** The SQL for the checksum of one joined row. The flags are looked up each time, because an operator may add one. */
  private async checksum(): Promise<string | undefined> {
    const {
      database: { dialect, catalog },
      layout,
    } = this;
    if (!dialect.checksumOf) return undefined;
    const flags = (await catalog.columnsOf(layout.nameOf('user'))).filter(({ name }) => isFlag(layout, name));
    const role = layout.hasRolesInline ? 'ur' : 'r';
    return dialect.checksumOf([
      ...['u.{user.username}', 'u.{user.password}', `${role}.{role.id}`, `${role}.{role.name}`].map((each) =>
        layout.sql(each),
      ),
      ...flags.map(({ exactName }) => `u.${quoted(exactName)}`),
      ...layout.inheritedRoleColumns,
    ]);
  }
}
