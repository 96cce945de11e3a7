import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, SqlMigration } from './sql-migration.js';

export class AccountTables extends SqlMigration {
  readonly name = 'AccountTables1797724800011';

  statements(dialect: DialectName): string[] {
    return [
      ...ownTable(dialect, 'uaa_profile', [
        'user_id varchar(64) NOT NULL PRIMARY KEY',
        'username varchar(255) NOT NULL',
        `password_mark varchar(16) ${ASCII} NOT NULL`,
        'email varchar(254)',
        'name varchar(255)',
        'given_name varchar(255)',
        'family_name varchar(255)',
        'picture text',
        'locale varchar(35)',
        'attributes mediumtext',
      ]),
      ...ownTable(
        dialect,
        'uaa_email',
        [`email_key varchar(64) ${ASCII} NOT NULL PRIMARY KEY`, 'user_id varchar(64) NOT NULL'],
        { user: 'user_id' },
      ),
      ...ownTable(
        dialect,
        'uaa_link',
        [
          `id varchar(64) ${ASCII} NOT NULL PRIMARY KEY`,
          'user_id varchar(64) NOT NULL',
          'details text NOT NULL',
          'expires_at bigint NOT NULL',
        ],
        { user: 'user_id', expiry: 'expires_at' },
      ),
      ...ownTable(
        dialect,
        'uaa_mail',
        [
          'id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY',
          'is_bulk int NOT NULL',
          'details text NOT NULL',
          'attempts int NOT NULL',
          'due_at bigint NOT NULL',
          'created_at bigint NOT NULL',
        ],
        { due: 'is_bulk, due_at' },
      ),
      ...ownTable(
        dialect,
        'uaa_group',
        ['id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY', 'group_name varchar(255) NOT NULL'],
        { name: 'group_name' },
      ),
      ...ownTable(
        dialect,
        'uaa_group_member',
        [
          'user_id varchar(64) NOT NULL',
          'group_id bigint NOT NULL',
          'username varchar(255) NOT NULL',
          'PRIMARY KEY (user_id, group_id)',
        ],
        { group: 'group_id, username' },
      ),
      ...ownTable(dialect, 'uaa_group_authority', [
        'group_id bigint NOT NULL',
        'authority varchar(255) NOT NULL',
        'PRIMARY KEY (group_id, authority)',
      ]),
    ];
  }
}
