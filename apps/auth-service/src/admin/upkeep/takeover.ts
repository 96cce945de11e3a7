import type { Database } from '../../infra/database/database.js';
import type { Sql } from '../../infra/database/sql/sql.js';

/**
 * For a feature that takes over another server's data. These steps run before Nest has started, or without it, so a
 * feature hands them over as its `takeover`.
 */
export interface Takeover {
  /** Whether the settings point at that server's data. If so, its users are not assumed to be in the usual tables. */
  isConfigured(settings: object): boolean;
  /** Notes what later starts could no longer tell. The function it returns runs once the migrations are done. */
  beforeMigrations(db: Sql): Promise<(migrated: Database) => Promise<void>>;
  /** For `database copy`: creates that server's tables in the target, and returns their names. */
  addTables(source: Sql, target: Database): Promise<string[]>;
}
