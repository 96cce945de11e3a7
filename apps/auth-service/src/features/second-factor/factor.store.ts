import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { LessThan } from 'typeorm';
import { UserData } from '../../identity/users/user-data.js';
import { isRowOf, relinkRows, userLinkColumns } from '../../identity/users/user-linked-rows.js';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { deleteIn, insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { Implements } from '../../infra/nest/implementations.js';
import { FactorRow } from './factor.entity.js';

/** A kind of factor extends this with optional members of its own. It is stored as JSON. */
export interface FactorDetails {
  /** The name that the user gave it. */
  readonly name?: string;
}

export interface NewFactor<Details extends FactorDetails = FactorDetails> {
  readonly id: string;
  /** The name of a `FactorKind`, or `recovery` for a recovery code. */
  readonly kind: string;
  readonly counter: number;
  readonly details: Details;
}

export interface Factor<Details extends FactorDetails = FactorDetails> extends NewFactor<Details> {
  readonly createdAt: number;
  readonly usedAt: number | null;
  /** The user's name when it was added, or last used. */
  readonly username: string;
}

@Injectable()
@Implements(UserData)
export class FactorStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
    private readonly clock: Clock,
  ) {}

  /** Oldest first. It matches the user's id alone, so that no edit of the user in SQL takes a second factor away. */
  async of({ id }: User, db: Sql = this.database): Promise<Factor[]> {
    const rows = await db
      .repository(FactorRow)
      .find({ where: { user_id: id }, order: { created_at: 'ASC' } });
    return rows.map(factorFrom);
  }

  /** This is stricter than `of`: a factor that signs in by itself must not pass to a later user with the same id. */
  async withOwner(id: string): Promise<{ factor: Factor; user: User } | undefined> {
    const row = await this.database.repository(FactorRow).findOneBy({ id });
    const user = row && (await this.users.findMany([row.user_id])).get(row.user_id);
    return user && isRowOf(row, user) ? { factor: factorFrom(row), user } : undefined;
  }

  add(db: Sql, user: User, factors: readonly NewFactor[]): Promise<void> {
    const common = { ...userLinkColumns(user), created_at: this.clock.now(), used_at: null };
    return insertAll(
      db.repository(FactorRow),
      factors.map(({ details, ...factor }) => ({ ...common, ...factor, details: JSON.stringify(details) })),
    );
  }

  remove(db: Sql, factors: readonly Factor[]): Promise<void> {
    return deleteIn(
      db.repository(FactorRow),
      'id',
      factors.map(({ id }) => id),
    );
  }

  /** Returns false unless the counter moves forward, which settles a race between replicas. A counter may stay at 0. */
  async use(user: User, { id }: Factor, counter: number): Promise<boolean> {
    const rows = this.database.repository(FactorRow);
    const where = { id, user_id: user.id, counter: LessThan(Math.max(counter, 1)) };
    return touchedAny(
      await rows.update(where, { ...userLinkColumns(user), counter, used_at: this.clock.now() }),
    );
  }

  async setDetails({ id }: Factor, details: FactorDetails): Promise<void> {
    await this.database.repository(FactorRow).update({ id }, { details: JSON.stringify(details) });
  }

  /** False when the user has no such recovery code, or it has just been spent. */
  async spend(user: User, id: string): Promise<boolean> {
    return touchedAny(
      await this.database.repository(FactorRow).delete({ id, user_id: user.id, kind: 'recovery' }),
    );
  }

  deleteOfUsers(change: Change, userIds: readonly string[]): Promise<void> {
    return deleteIn(change.repository(FactorRow), 'user_id', userIds);
  }

  onNewPasswordHash(db: Sql, before: User, after: User): Promise<void> {
    return relinkRows(db, FactorRow, before, after);
  }
}

function factorFrom(row: FactorRow): Factor {
  return {
    id: row.id,
    kind: row.kind,
    counter: row.counter,
    details: JSON.parse(row.details) as FactorDetails,
    createdAt: row.created_at,
    usedAt: row.used_at,
    username: row.username,
  };
}
