import type { Dialect } from '../sql/sql.js';
import { SqlMigration } from './sql-migration.js';

const CLIENT_DETAILS = `CREATE TABLE IF NOT EXISTS oauth_client_details (
  client_id varchar(256) NOT NULL PRIMARY KEY,
  resource_ids varchar(256),
  client_secret varchar(256),
  scope varchar(256),
  authorized_grant_types varchar(256),
  web_server_redirect_uri varchar(256),
  authorities varchar(256),
  access_token_validity int,
  refresh_token_validity int,
  additional_information varchar(4096),
  autoapprove varchar(256)
)`;

const APPROVAL_COLUMNS = `userId varchar(256),
  clientId varchar(256),
  scope varchar(256),
  status varchar(10),
  expiresAt datetime,
  lastModifiedAt datetime`;

const MYSQL = [
  `CREATE TABLE IF NOT EXISTS \`user\` (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  password varchar(255),
  username varchar(255) NOT NULL,
  UNIQUE KEY username (username)
)`,
  `CREATE TABLE IF NOT EXISTS \`role\` (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  name varchar(255) NOT NULL
)`,
  `CREATE TABLE IF NOT EXISTS user_role (
  user_id bigint NOT NULL,
  role_id bigint NOT NULL,
  FOREIGN KEY (user_id) REFERENCES \`user\` (id),
  FOREIGN KEY (role_id) REFERENCES \`role\` (id)
)`,
  CLIENT_DETAILS,
  `CREATE TABLE IF NOT EXISTS oauth_approvals (
  ${APPROVAL_COLUMNS},
  KEY oauth_approvals_user (userId)
)`,
].map((table) => `${table} ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci`);

const SQLITE = [
  // AUTOINCREMENT, so that a deleted user's id is never given out again.
  `CREATE TABLE IF NOT EXISTS user (
  id integer PRIMARY KEY AUTOINCREMENT,
  password varchar(255),
  username varchar(255) NOT NULL COLLATE NOCASE UNIQUE
)`,
  `CREATE TABLE IF NOT EXISTS role (
  id integer PRIMARY KEY AUTOINCREMENT,
  name varchar(255) NOT NULL
)`,
  `CREATE TABLE IF NOT EXISTS user_role (
  user_id bigint NOT NULL REFERENCES user (id),
  role_id bigint NOT NULL REFERENCES role (id)
)`,
  'CREATE INDEX IF NOT EXISTS user_role_user ON user_role (user_id)',
  CLIENT_DETAILS,
  `CREATE TABLE IF NOT EXISTS oauth_approvals (
  ${APPROVAL_COLUMNS}
)`,
  'CREATE INDEX IF NOT EXISTS oauth_approvals_user ON oauth_approvals (userId)',
];

/** The tables shared with Spring. One that already exists is adopted as it is. */
export class SpringTables extends SqlMigration {
  readonly name = 'SpringTables1797724800001';

  statements(dialect: Dialect, hasOwnUserTables = false): string[] {
    return (dialect === 'mysql' ? MYSQL : SQLITE).filter(
      (statement) => !hasOwnUserTables || statement.includes('oauth_'),
    );
  }
}
