import type { Sql } from '../../infra/database/sql/sql.js';
import type { User } from './user.js';

/** Another system that decides part of an account. It refuses the changes here that it would undo or ignore. */
export abstract class ExternalManager {
  /** Throws if the user's password cannot be set here. */
  assertMaySetPassword?(user: User): void;
  /** Throws if the user would get this role or membership again at their next login. The user is locked. */
  assertMayRevoke?(db: Sql, user: User, kind: 'role' | 'membership', name: string): Promise<void>;
}
