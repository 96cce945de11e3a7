import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class BrowserTables extends SqlMigration {
  readonly name = 'BrowserTables1797724800003';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(
        dialect,
        'uaa_session',
        [
          `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
          `cookie_hash varchar(64) ${ASCII} NOT NULL`,
          `form_key varchar(64) ${ASCII} NOT NULL`,
          'user_id varchar(64) NOT NULL',
          `password_mark varchar(16) ${ASCII} NOT NULL`,
          'address varchar(64) NOT NULL',
          'user_agent varchar(255) NOT NULL',
          'authenticated_at bigint NOT NULL',
          'expires_at bigint NOT NULL',
        ],
        { cookie: 'cookie_hash', user: 'user_id', expiry: 'expires_at' },
      ),
      ...ownTable(dialect, 'uaa_key', [
        `algorithm varchar(16) ${ASCII} NOT NULL`,
        'generation int NOT NULL',
        'private_key text NOT NULL',
        'created_at bigint NOT NULL',
        'PRIMARY KEY (algorithm, generation)',
      ]),
    ];
  }
}
