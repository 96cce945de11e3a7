import type { Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import type { User } from './user.js';

/**
 * Data that belongs to a user. No foreign key can point at the operator's user table, so a store of such data
 * implements this. Each method runs in the transaction that changes the user.
 */
export abstract class UserData {
  /** Called for deleted users, and also for new ones, whose id may have been someone else's. */
  abstract deleteOfUsers(change: Change, userIds: readonly string[]): Promise<void>;
  /** The user has a new password hash. Rows that `isRowOf` checks must be updated with `relinkRows`. */
  onNewPasswordHash?(db: Sql, before: User, after: User): Promise<void>;
  /** The user's email address was replaced or removed. */
  onNewEmail?(change: Change, userId: string): Promise<void>;
}
