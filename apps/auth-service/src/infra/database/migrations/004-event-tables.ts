import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class EventTables extends SqlMigration {
  readonly name = 'EventTables1797724800004';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(dialect, 'uaa_event', [
        'id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY',
        `tags mediumtext ${ASCII} NOT NULL`,
        'created_at bigint NOT NULL',
      ]),
      ...ownTable(dialect, 'uaa_account', [
        'user_id varchar(64) NOT NULL PRIMARY KEY',
        'disabled int NOT NULL DEFAULT 0',
        'signed_out_at bigint',
        'created_at bigint',
      ]),
    ];
  }
}
