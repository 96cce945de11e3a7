import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class TokenTables extends SqlMigration {
  readonly name = 'TokenTables1797724800002';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(
        dialect,
        'uaa_username',
        [`name_key varchar(64) ${ASCII} NOT NULL PRIMARY KEY`, 'user_id varchar(64) NOT NULL'],
        { user: 'user_id' },
      ),
      ...ownTable(
        dialect,
        'uaa_authorization',
        [
          `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
          'client_id varchar(256) NOT NULL',
          'user_id varchar(64) NOT NULL',
          'username varchar(255) NOT NULL',
          `password_mark varchar(16) ${ASCII} NOT NULL`,
          `session_id varchar(64) ${ASCII}`,
          'details mediumtext NOT NULL',
          'created_at bigint NOT NULL',
        ],
        { user: 'user_id' },
      ),
      ...ownTable(
        dialect,
        'uaa_token',
        [
          `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
          `kind varchar(16) ${ASCII} NOT NULL`,
          `authorization_id varchar(64) ${ASCII}`,
          'client_id varchar(256) NOT NULL',
          'scope text NOT NULL',
          'details mediumtext NOT NULL',
          'issued_at bigint NOT NULL',
          'expires_at bigint',
          'replaceable_at bigint',
          'used_at bigint',
        ],
        { authorization: 'authorization_id, replaceable_at', expiry: 'expires_at', client: 'client_id, id' },
      ),
    ];
  }
}
