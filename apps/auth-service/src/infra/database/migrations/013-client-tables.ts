import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class ClientTables extends SqlMigration {
  readonly name = 'ClientTables1797724800013';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(
        dialect,
        'uaa_dynamic_client',
        [
          `id varchar(256) ${ASCII} NOT NULL PRIMARY KEY`,
          'metadata mediumtext NOT NULL',
          `secret varchar(256) ${ASCII}`,
          'used_at bigint NOT NULL',
          'expires_at bigint NOT NULL',
        ],
        { use: 'used_at', expiry: 'expires_at' },
      ),
      ...ownTable(
        dialect,
        'uaa_request',
        [
          `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
          `kind varchar(16) ${ASCII} NOT NULL`,
          'parameters mediumtext NOT NULL',
          'opened_at bigint',
          'expires_at bigint NOT NULL',
        ],
        { expiry: 'expires_at' },
      ),
      ...ownTable(
        dialect,
        'uaa_logout',
        [
          `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
          'user_id varchar(64) NOT NULL',
          `session_id varchar(64) ${ASCII} NOT NULL`,
          'client_id varchar(256) NOT NULL',
          'attempts int NOT NULL',
          'due_at bigint',
          'expires_at bigint NOT NULL',
        ],
        { user: 'user_id', due: 'due_at', expiry: 'expires_at' },
      ),
    ];
  }
}
