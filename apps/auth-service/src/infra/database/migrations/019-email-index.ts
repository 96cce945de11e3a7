import type { QueryRunner } from 'typeorm';
import type { DialectName } from '../sql/dialect.js';
import { type SchemaContext, SqlMigration } from './sql-migration.js';
import { mysqlIf, runUnlessDone } from './unless-done.js';

const MYSQL_ALTER = `ALTER TABLE uaa_profile MODIFY email varchar(254) CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci,
  ADD KEY uaa_profile_email (email)`;
const MYSQL_LACKS_INDEX = `NOT EXISTS (SELECT 1 FROM information_schema.statistics
  WHERE table_schema = DATABASE() AND table_name = 'uaa_profile' AND index_name = 'uaa_profile_email')`;

/** Finds users by the start of their address, in any case. */
export class EmailIndex extends SqlMigration {
  readonly name = 'EmailIndex1798848000019';

  statements(dialect: DialectName): string[] {
    if (dialect === 'mysql') return mysqlIf(MYSQL_LACKS_INDEX, MYSQL_ALTER);
    const key = dialect === 'sqlite' ? 'email COLLATE NOCASE' : 'lower(email) text_pattern_ops';
    return [`CREATE INDEX IF NOT EXISTS uaa_profile_email ON uaa_profile (${key})`];
  }

  override up(runner: QueryRunner): Promise<void> {
    if ((runner.data as SchemaContext).dialect !== 'mysql') return super.up(runner);
    return runUnlessDone(runner, [MYSQL_ALTER], ['ER_DUP_KEYNAME']);
  }
}
