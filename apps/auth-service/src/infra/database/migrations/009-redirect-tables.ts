import type { DialectName } from '../sql/dialect.js';
import { ownTable, SqlMigration } from './sql-migration.js';

export class RedirectTables extends SqlMigration {
  readonly name = 'RedirectTables1797724800009';

  statements(dialect: DialectName): string[] {
    return ownTable(dialect, 'uaa_redirect_uris', [
      'client_id varchar(256) NOT NULL PRIMARY KEY',
      'uris mediumtext NOT NULL',
    ]);
  }
}
