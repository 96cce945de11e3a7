import type { Sql } from '../../infra/database/sql/sql.js';
import type { User } from './user.js';

/**
 * Tables through which users inherit roles. They are joined into the one statement that reads a user, and are watched
 * for edits in SQL. A feature supplies one through `Feature.roleSource`, because the doctor reads users without Nest.
 */
export interface RoleSource {
  readonly tableNames: readonly string[];
  /** `LEFT JOIN`s that follow the user table, whose alias is `u`. */
  readonly joins: string;
  /** The joined column that has the name of an inherited role. */
  readonly roleColumn: string;
  /** Added to the line that is logged at the start about the tables of `JdbcUserDetailsManager`. */
  readonly logNote?: string;
  /** The ids of users who inherit the role. `limit` bounds each query. */
  userIdsWithRole(db: Sql, role: string, limit: number): Promise<string[]>;
  /** Throws if the user inherits the role, because revoking their own grant would not take it away. */
  assertNotInherited(db: Sql, user: User, role: string): Promise<void>;
  /** Called for deleted users, and also for new ones, whose id or name may have been someone else's. */
  removeUsers(transaction: Sql, users: readonly User[]): Promise<void>;
}
