import type { Installation } from '../../../admin/doctor/installation.js';
import { selectUsers, type UserRow, usersFrom } from '../../../identity/users/user-rows.js';
import type { UserTables } from '../../../identity/users/user-tables.js';
import type { User } from '../../../identity/users/user.js';
import { namedAmong } from '../../../identity/users/username.js';
import { noRowsIfUnfit } from '../../../infra/database/sql/database-error.js';
import { selectIn } from '../../../infra/database/sql/sql.js';
import type { UserFinder } from '../adoption/adoption.js';

/** Finds users without `UserStore`, which needs our own tables, which may not be there yet. */
export function finderIn({ database, hasOwnTables, accounts }: Installation, tables: UserTables): UserFinder {
  const select = selectUsers(database, tables, { hasOwnTables, accounts });
  const where = async (
    condition: string,
    values: Parameters<typeof selectIn>[2],
  ): Promise<Map<string, User>> =>
    usersFrom(
      await selectIn<UserRow>(database, `${select} WHERE ${tables.sql(condition)}`, values).catch(
        noRowsIfUnfit,
      ),
      tables,
    );
  const { dialect } = database;
  return {
    isKeyedByName: tables.isKeyedByName,
    findMany: (ids) => where('u.{user.id} IN (?)', ids.map(tables.userId.toValue)),
    findByName: async (name) =>
      namedAmong(
        [
          ...(
            await where(`${dialect.anyCase('u.{user.username}')} IN (${dialect.anyCase('?')})`, [name])
          ).values(),
        ],
        name,
      ),
  };
}
