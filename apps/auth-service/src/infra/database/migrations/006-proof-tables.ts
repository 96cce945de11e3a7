import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class ProofTables extends SqlMigration {
  readonly name = 'ProofTables1797724800006';

  statements(dialect: DialectName): string[] {
    const id = `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`;
    return [
      ...ownTable(dialect, 'uaa_used_once', [id, 'expires_at bigint NOT NULL'], { expiry: 'expires_at' }),
      ...ownTable(
        dialect,
        'uaa_device',
        [
          id,
          `user_code_hash varchar(64) ${ASCII} NOT NULL UNIQUE`,
          'client_id varchar(256) NOT NULL',
          'scope text NOT NULL',
          `status varchar(16) ${ASCII} NOT NULL`,
          'polled_at bigint NOT NULL',
          'expires_at bigint NOT NULL',
        ],
        { expiry: 'expires_at' },
      ),
    ];
  }
}
