import type { DialectName } from '../sql/dialect.js';
import { ownTable, SqlMigration } from './sql-migration.js';

/** A server that has given out a `sub` has a row in one of these. */
const SIGNS_OF_USE = ['uaa_account', 'uaa_audit', 'uaa_authorization', 'uaa_first_audience', 'uaa_key'];

export class SubjectTable extends SqlMigration {
  readonly name = 'SubjectTable1798848000014';

  statements(dialect: DialectName): string[] {
    const wasUsed = SIGNS_OF_USE.map((table) => `EXISTS (SELECT 1 FROM ${table})`).join('\n    OR ');
    return [
      ...ownTable(
        dialect,
        'uaa_subject',
        [
          'user_id varchar(255) NOT NULL PRIMARY KEY',
          'subject varchar(255) NOT NULL',
          'username mediumtext NOT NULL',
          'password_mark varchar(16) NOT NULL',
        ],
        { subject: 'subject' },
      ),
      // Only the settings say where the users are, so this blank row leaves the rest to `EarlierUsers`.
      `INSERT INTO uaa_subject (user_id, subject, username, password_mark) SELECT '', '', '', ''${dialect === 'mysql' ? ' FROM DUAL' : ''}
  WHERE NOT EXISTS (SELECT 1 FROM uaa_subject) AND (${wasUsed})`,
    ];
  }
}
