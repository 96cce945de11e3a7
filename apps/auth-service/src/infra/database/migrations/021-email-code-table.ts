import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class EmailCodeTable extends SqlMigration {
  readonly name = 'EmailCodeTable1798848000021';

  statements(dialect: DialectName): string[] {
    return ownTable(
      dialect,
      'uaa_email_code',
      [
        `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
        `nonce varchar(64) ${ASCII} NOT NULL`,
        'email varchar(255) NOT NULL',
        'guesses_left int NOT NULL',
        'is_used int NOT NULL',
        `link_id varchar(64) ${ASCII}`,
        'username text',
        'expires_at bigint NOT NULL',
      ],
      { expiry: 'expires_at' },
    );
  }
}
