import type { Sql } from '../../infra/database/sql/sql.js';

/** A limit on guesses other than the password's, which an administrator lifts by unlocking the user. */
export abstract class AccountLockout {
  abstract isLocked(userId: string): Promise<boolean>;

  abstract unlock(db: Sql, userId: string): Promise<void>;
}
