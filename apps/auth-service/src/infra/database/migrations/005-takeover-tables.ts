import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class TakeoverTables extends SqlMigration {
  readonly name = 'TakeoverTables1797724800005';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(dialect, 'uaa_spring_index', [
        `kind varchar(16) ${ASCII} NOT NULL`,
        `token_id varchar(32) ${ASCII} NOT NULL`,
        'row_key varchar(256)',
        'issued_after bigint NOT NULL',
        'PRIMARY KEY (kind, token_id)',
      ]),
      ...ownTable(dialect, 'uaa_spring_pass', [
        `kind varchar(16) ${ASCII} NOT NULL PRIMARY KEY`,
        'table_version varchar(64) NOT NULL',
        'started_at bigint NOT NULL',
      ]),
      ...ownTable(dialect, 'uaa_spring_mark', [
        `id varchar(96) ${ASCII} NOT NULL PRIMARY KEY`,
        'marked_at bigint NOT NULL',
      ]),
    ];
  }
}
