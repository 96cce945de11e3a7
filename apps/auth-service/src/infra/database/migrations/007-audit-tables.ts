import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class AuditTables extends SqlMigration {
  readonly name = 'AuditTables1797724800007';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(
        dialect,
        'uaa_audit',
        [
          'id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY',
          'created_at bigint NOT NULL',
          `type varchar(32) ${ASCII} NOT NULL`,
          'actor varchar(300)',
          'address varchar(64)',
          'username varchar(255)',
          'client_id varchar(256)',
          'detail text',
        ],
        { time: 'created_at, type', type: 'type', user: 'username', client: 'client_id' },
      ),
      ...ownTable(
        dialect,
        'uaa_throttle',
        [
          `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
          `subject varchar(64) ${ASCII} NOT NULL`,
          'hits int NOT NULL',
          'expires_at bigint NOT NULL',
        ],
        { subject: 'subject', expiry: 'expires_at' },
      ),
    ];
  }
}
