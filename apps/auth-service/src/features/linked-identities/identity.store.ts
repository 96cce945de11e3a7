import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { UserData } from '../../identity/users/user-data.js';
import { isRowOf, relinkRows, userLinkColumns } from '../../identity/users/user-linked-rows.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { deleteIn, findIn, insertAll } from '../../infra/database/sql/repositories.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { Implements } from '../../infra/nest/implementations.js';
import { IdentityRow } from './identity.entity.js';
import { type Identity, type IdentityDetails, identityId, type LinkedIdentity } from './identity.js';

@Injectable()
@Implements(UserData)
export class IdentityStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
    private readonly clock: Clock,
  ) {}

  async of(user: User, db: Sql = this.database): Promise<Identity[]> {
    const rows = await db
      .repository(IdentityRow)
      .find({ where: { user_id: user.id }, order: { created_at: 'ASC' } });
    return rows.filter((row) => isRowOf(row, user)).map(identityFrom);
  }

  /** Returns those of the users who have an identity. */
  async holdersAmong(users: readonly User[]): Promise<Set<User>> {
    const byId = new Map(users.map((user) => [user.id, user]));
    const rows = await findIn(this.database.repository(IdentityRow), 'user_id', [...byId.keys()]);
    return new Set(
      rows.flatMap((row) => {
        const user = byId.get(row.user_id);
        return user && isRowOf(row, user) ? user : [];
      }),
    );
  }

  async withOwner(id: string, db: Sql = this.database): Promise<LinkedIdentity | undefined> {
    const row = await db.repository(IdentityRow).findOneBy({ id });
    const user = row && (await this.users.findMany([row.user_id], db)).get(row.user_id);
    if (!user || !isRowOf(row, user)) return undefined;
    // The row is read again, because the user's security version would not reveal an unlink or a new password between the two reads.
    const current = await db.repository(IdentityRow).findOneBy({ id, user_id: user.id });
    return current ? { identity: identityFrom(current), user } : undefined;
  }

  /** Fails as a duplicate when the identity is another account's. */
  async add(db: Sql, user: User, details: IdentityDetails): Promise<void> {
    const [id, rows] = [identityId(details), db.repository(IdentityRow)];
    const earlier = await rows.findOneBy({ id });
    // The row may be left from a user who was deleted in SQL.
    if (earlier && !(await this.withOwner(id, db)))
      await rows.delete({ id, password_mark: earlier.password_mark });
    await insertAll(rows, [
      { id, ...userLinkColumns(user), details: JSON.stringify(details), created_at: this.clock.now() },
    ]);
  }

  async update(db: Sql, user: User, identity: Identity): Promise<void> {
    const details = { ...identity, id: undefined, createdAt: undefined };
    await db
      .repository(IdentityRow)
      .update(
        { id: identity.id, user_id: user.id },
        { ...userLinkColumns(user), details: JSON.stringify(details) },
      );
  }

  async remove(db: Sql, { id }: Identity): Promise<void> {
    await db.repository(IdentityRow).delete({ id });
  }

  deleteOfUsers(change: Change, userIds: readonly string[]): Promise<void> {
    return deleteIn(change.repository(IdentityRow), 'user_id', userIds);
  }

  onNewPasswordHash(db: Sql, before: User, after: User): Promise<void> {
    return relinkRows(db, IdentityRow, before, after);
  }
}

export function identityFrom(row: IdentityRow): Identity {
  return { ...(JSON.parse(row.details) as IdentityDetails), id: row.id, createdAt: row.created_at };
}
