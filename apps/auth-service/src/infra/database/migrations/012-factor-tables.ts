import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class FactorTables extends SqlMigration {
  readonly name = 'FactorTables1797724800012';

  statements(dialect: DialectName): string[] {
    const ofAccount = [
      `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
      'user_id varchar(64) NOT NULL',
      'username varchar(255) NOT NULL',
      `password_mark varchar(16) ${ASCII} NOT NULL`,
      'details mediumtext NOT NULL',
      'created_at bigint NOT NULL',
    ];
    return [
      ...ownTable(
        dialect,
        'uaa_factor',
        [...ofAccount, `kind varchar(16) ${ASCII} NOT NULL`, 'counter bigint NOT NULL', 'used_at bigint'],
        { user: 'user_id' },
      ),
      ...ownTable(dialect, 'uaa_identity', ofAccount, { user: 'user_id' }),
      ...ownTable(dialect, 'uaa_data_key', ['id int NOT NULL PRIMARY KEY', 'secret text NOT NULL']),
    ];
  }
}
