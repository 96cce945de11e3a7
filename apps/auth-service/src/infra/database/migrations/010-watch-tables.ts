import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class WatchTables extends SqlMigration {
  readonly name = 'WatchTables1797724800010';

  statements(dialect: DialectName): string[] {
    return ownTable(
      dialect,
      'uaa_watch',
      [
        `kind varchar(16) ${ASCII} NOT NULL`,
        'id varchar(256) NOT NULL',
        `mark varchar(16) ${ASCII} NOT NULL`,
        'checksum bigint NOT NULL',
        'expires_at bigint NOT NULL',
        'PRIMARY KEY (kind, id)',
      ],
      { expiry: 'expires_at' },
    );
  }
}
