-- The schema for MySQL and MariaDB. Generated from the migrations by "npm run sql"; do not edit.

-- A server that demands primary keys gets a hidden one in the two tables that have none.
SET @key = IF(/*M! EXISTS (SELECT 1 FROM information_schema.global_variables WHERE variable_value = 'ON'
  AND variable_name IN ('innodb_force_primary_key', 'wsrep_on')) OR */ /*!80013 @@sql_require_primary_key OR */ FALSE,
  ', uaa_row bigint NOT NULL INVISIBLE AUTO_INCREMENT PRIMARY KEY', '');

CREATE TABLE IF NOT EXISTS uaa_migration (
  id int NOT NULL AUTO_INCREMENT PRIMARY KEY,
  timestamp bigint NOT NULL,
  name varchar(255) NOT NULL
) ENGINE=InnoDB;

CREATE TABLE IF NOT EXISTS `user` (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  password varchar(255),
  username varchar(255) NOT NULL,
  UNIQUE KEY username (username)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

CREATE TABLE IF NOT EXISTS `role` (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  name varchar(255) NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

SET @create = CONCAT('CREATE TABLE IF NOT EXISTS user_role (
  user_id bigint NOT NULL,
  role_id bigint NOT NULL,
  FOREIGN KEY (user_id) REFERENCES `user` (id),
  FOREIGN KEY (role_id) REFERENCES `role` (id)', @key, '
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci');
PREPARE creation FROM @create;
EXECUTE creation;

CREATE TABLE IF NOT EXISTS oauth_client_details (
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
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

SET @create = CONCAT('CREATE TABLE IF NOT EXISTS oauth_approvals (
  userId varchar(256),
  clientId varchar(256),
  scope varchar(256),
  status varchar(10),
  expiresAt datetime,
  lastModifiedAt datetime,
  KEY oauth_approvals_user (userId)', @key, '
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci');
PREPARE creation FROM @create;
EXECUTE creation;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800001, 'SpringTables1797724800001' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'SpringTables1797724800001');

CREATE TABLE IF NOT EXISTS uaa_username (
  name_key varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  user_id varchar(64) NOT NULL,
  KEY uaa_username_user (user_id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_authorization (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  client_id varchar(256) NOT NULL,
  user_id varchar(64) NOT NULL,
  username varchar(255) NOT NULL,
  password_mark varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  session_id varchar(64) CHARACTER SET ascii COLLATE ascii_bin,
  details mediumtext NOT NULL,
  created_at bigint NOT NULL,
  KEY uaa_authorization_user (user_id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_token (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  kind varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  authorization_id varchar(64) CHARACTER SET ascii COLLATE ascii_bin,
  client_id varchar(256) NOT NULL,
  scope text NOT NULL,
  details mediumtext NOT NULL,
  issued_at bigint NOT NULL,
  expires_at bigint,
  replaceable_at bigint,
  used_at bigint,
  KEY uaa_token_authorization (authorization_id, replaceable_at),
  KEY uaa_token_expiry (expires_at),
  KEY uaa_token_client (client_id, id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800002, 'TokenTables1797724800002' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'TokenTables1797724800002');

CREATE TABLE IF NOT EXISTS uaa_session (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  cookie_hash varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  form_key varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  user_id varchar(64) NOT NULL,
  password_mark varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  address varchar(64) NOT NULL,
  user_agent varchar(255) NOT NULL,
  authenticated_at bigint NOT NULL,
  expires_at bigint NOT NULL,
  KEY uaa_session_cookie (cookie_hash),
  KEY uaa_session_user (user_id),
  KEY uaa_session_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_key (
  algorithm varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  generation int NOT NULL,
  private_key text NOT NULL,
  created_at bigint NOT NULL,
  PRIMARY KEY (algorithm, generation)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800003, 'BrowserTables1797724800003' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'BrowserTables1797724800003');

CREATE TABLE IF NOT EXISTS uaa_event (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  tags mediumtext CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  created_at bigint NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_account (
  user_id varchar(64) NOT NULL PRIMARY KEY,
  disabled int NOT NULL DEFAULT 0,
  signed_out_at bigint,
  created_at bigint
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800004, 'EventTables1797724800004' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'EventTables1797724800004');

CREATE TABLE IF NOT EXISTS uaa_spring_index (
  kind varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  token_id varchar(32) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  row_key varchar(256),
  issued_after bigint NOT NULL,
  PRIMARY KEY (kind, token_id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_spring_pass (
  kind varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  table_version varchar(64) NOT NULL,
  started_at bigint NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_spring_mark (
  id varchar(96) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  marked_at bigint NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800005, 'TakeoverTables1797724800005' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'TakeoverTables1797724800005');

CREATE TABLE IF NOT EXISTS uaa_used_once (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  expires_at bigint NOT NULL,
  KEY uaa_used_once_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_device (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  user_code_hash varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL UNIQUE,
  client_id varchar(256) NOT NULL,
  scope text NOT NULL,
  status varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  polled_at bigint NOT NULL,
  expires_at bigint NOT NULL,
  KEY uaa_device_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800006, 'ProofTables1797724800006' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'ProofTables1797724800006');

CREATE TABLE IF NOT EXISTS uaa_audit (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  created_at bigint NOT NULL,
  type varchar(32) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  actor varchar(300),
  address varchar(64),
  username varchar(255),
  client_id varchar(256),
  detail text,
  KEY uaa_audit_time (created_at, type),
  KEY uaa_audit_type (type),
  KEY uaa_audit_user (username),
  KEY uaa_audit_client (client_id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_throttle (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  subject varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  hits int NOT NULL,
  expires_at bigint NOT NULL,
  KEY uaa_throttle_subject (subject),
  KEY uaa_throttle_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800007, 'AuditTables1797724800007' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'AuditTables1797724800007');

CREATE TABLE IF NOT EXISTS uaa_generation (
  id varchar(400) NOT NULL PRIMARY KEY,
  generation bigint NOT NULL,
  advanced_at bigint NOT NULL,
  KEY uaa_generation_advanced (advanced_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_first_audience (
  client_id varchar(256) NOT NULL PRIMARY KEY,
  audience text NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800008, 'GenerationTables1797724800008' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'GenerationTables1797724800008');

CREATE TABLE IF NOT EXISTS uaa_redirect_uris (
  client_id varchar(256) NOT NULL PRIMARY KEY,
  uris mediumtext NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800009, 'RedirectTables1797724800009' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'RedirectTables1797724800009');

CREATE TABLE IF NOT EXISTS uaa_watch (
  kind varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  id varchar(256) NOT NULL,
  mark varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  checksum bigint NOT NULL,
  expires_at bigint NOT NULL,
  PRIMARY KEY (kind, id),
  KEY uaa_watch_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800010, 'WatchTables1797724800010' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'WatchTables1797724800010');

CREATE TABLE IF NOT EXISTS uaa_profile (
  user_id varchar(64) NOT NULL PRIMARY KEY,
  username varchar(255) NOT NULL,
  password_mark varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  email varchar(254),
  name varchar(255),
  given_name varchar(255),
  family_name varchar(255),
  picture text,
  locale varchar(35),
  attributes mediumtext
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_email (
  email_key varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  user_id varchar(64) NOT NULL,
  KEY uaa_email_user (user_id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_link (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  user_id varchar(64) NOT NULL,
  details text NOT NULL,
  expires_at bigint NOT NULL,
  KEY uaa_link_user (user_id),
  KEY uaa_link_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_mail (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  is_bulk int NOT NULL,
  details text NOT NULL,
  attempts int NOT NULL,
  due_at bigint NOT NULL,
  created_at bigint NOT NULL,
  KEY uaa_mail_due (is_bulk, due_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_group (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  group_name varchar(255) NOT NULL,
  KEY uaa_group_name (group_name)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_group_member (
  user_id varchar(64) NOT NULL,
  group_id bigint NOT NULL,
  username varchar(255) NOT NULL,
  PRIMARY KEY (user_id, group_id),
  KEY uaa_group_member_group (group_id, username)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_group_authority (
  group_id bigint NOT NULL,
  authority varchar(255) NOT NULL,
  PRIMARY KEY (group_id, authority)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800011, 'AccountTables1797724800011' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'AccountTables1797724800011');

CREATE TABLE IF NOT EXISTS uaa_factor (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  user_id varchar(64) NOT NULL,
  username varchar(255) NOT NULL,
  password_mark varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  details mediumtext NOT NULL,
  created_at bigint NOT NULL,
  kind varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  counter bigint NOT NULL,
  used_at bigint,
  KEY uaa_factor_user (user_id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_identity (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  user_id varchar(64) NOT NULL,
  username varchar(255) NOT NULL,
  password_mark varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  details mediumtext NOT NULL,
  created_at bigint NOT NULL,
  KEY uaa_identity_user (user_id)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_data_key (
  id int NOT NULL PRIMARY KEY,
  secret text NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800012, 'FactorTables1797724800012' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'FactorTables1797724800012');

CREATE TABLE IF NOT EXISTS uaa_dynamic_client (
  id varchar(256) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  metadata mediumtext NOT NULL,
  secret varchar(256) CHARACTER SET ascii COLLATE ascii_bin,
  used_at bigint NOT NULL,
  expires_at bigint NOT NULL,
  KEY uaa_dynamic_client_use (used_at),
  KEY uaa_dynamic_client_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_request (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  kind varchar(16) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  parameters mediumtext NOT NULL,
  opened_at bigint,
  expires_at bigint NOT NULL,
  KEY uaa_request_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_logout (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  user_id varchar(64) NOT NULL,
  session_id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  client_id varchar(256) NOT NULL,
  attempts int NOT NULL,
  due_at bigint,
  expires_at bigint NOT NULL,
  KEY uaa_logout_user (user_id),
  KEY uaa_logout_due (due_at),
  KEY uaa_logout_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1797724800013, 'ClientTables1797724800013' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'ClientTables1797724800013');

CREATE TABLE IF NOT EXISTS uaa_subject (
  user_id varchar(255) NOT NULL PRIMARY KEY,
  subject varchar(255) NOT NULL,
  username mediumtext NOT NULL,
  password_mark varchar(16) NOT NULL,
  KEY uaa_subject_subject (subject)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_subject (user_id, subject, username, password_mark) SELECT '', '', '', '' FROM DUAL
  WHERE NOT EXISTS (SELECT 1 FROM uaa_subject) AND (EXISTS (SELECT 1 FROM uaa_account)
    OR EXISTS (SELECT 1 FROM uaa_audit)
    OR EXISTS (SELECT 1 FROM uaa_authorization)
    OR EXISTS (SELECT 1 FROM uaa_first_audience)
    OR EXISTS (SELECT 1 FROM uaa_key));

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000014, 'SubjectTable1798848000014' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'SubjectTable1798848000014');

SET @alter = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_token' AND column_name = 'key_generation'),
  'DO 0', 'ALTER TABLE uaa_token ADD COLUMN client_generation bigint NOT NULL DEFAULT 0, ADD COLUMN key_generation bigint');

PREPARE alteration FROM @alter;

EXECUTE alteration;

DEALLOCATE PREPARE alteration;

UPDATE uaa_token SET key_generation = 0 WHERE key_generation IS NULL AND details LIKE '%"jti":%';

UPDATE uaa_token SET key_generation = 0 WHERE key_generation IS NULL AND authorization_id IN (
  SELECT id FROM (SELECT DISTINCT authorization_id AS id FROM uaa_token WHERE kind = 'refresh' AND key_generation = 0) jwts);

CREATE TABLE IF NOT EXISTS uaa_revocation (
  id varchar(400) NOT NULL PRIMARY KEY,
  client_id varchar(256),
  generation bigint NOT NULL,
  cleared_to varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_approval_reset (
  client_id varchar(256) NOT NULL,
  username varchar(255) NOT NULL,
  nonce varchar(32) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  PRIMARY KEY (client_id, username)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

CREATE TABLE IF NOT EXISTS uaa_clock (
  id int NOT NULL PRIMARY KEY,
  trusted_at bigint NOT NULL,
  leapt_at bigint
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_clock (id, trusted_at) SELECT 1, latest FROM (SELECT MAX(written) AS latest FROM (
  SELECT MAX(created_at) AS written FROM uaa_audit UNION ALL SELECT MAX(issued_at) FROM uaa_token) writes) last_write
  WHERE latest IS NOT NULL AND NOT EXISTS (SELECT 1 FROM uaa_clock);

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000015, 'UpkeepTables1798848000015' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'UpkeepTables1798848000015');

SET @step = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_account' AND column_name = 'disabled'),
  'ALTER TABLE uaa_account CHANGE disabled bits int NOT NULL DEFAULT 0,
  ADD COLUMN is_disabled int NOT NULL DEFAULT 0,
  ADD COLUMN must_verify_email int NOT NULL DEFAULT 0,
  ADD COLUMN must_change_password int NOT NULL DEFAULT 0,
  ADD COLUMN has_second_factor int NOT NULL DEFAULT 0,
  ADD COLUMN has_external_password int NOT NULL DEFAULT 0,
  ADD COLUMN is_externally_managed int NOT NULL DEFAULT 0', 'DO 0');

PREPARE step FROM @step;

EXECUTE step;

DEALLOCATE PREPARE step;

SET @step = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_account' AND column_name = 'bits'),
  'UPDATE uaa_account SET
  is_disabled = CASE WHEN (bits & -63) = 0 THEN 0 ELSE 1 END,
  must_verify_email = CASE WHEN (bits & 2) = 0 THEN 0 ELSE 1 END,
  must_change_password = CASE WHEN (bits & 4) = 0 THEN 0 ELSE 1 END,
  has_second_factor = CASE WHEN (bits & 8) = 0 THEN 0 ELSE 1 END,
  has_external_password = CASE WHEN (bits & 16) = 0 THEN 0 ELSE 1 END,
  is_externally_managed = CASE WHEN (bits & 32) = 0 THEN 0 ELSE 1 END
  WHERE bits <> 0', 'DO 0');

PREPARE step FROM @step;

EXECUTE step;

DEALLOCATE PREPARE step;

SET @step = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_account' AND column_name = 'bits'),
  'ALTER TABLE uaa_account DROP COLUMN bits', 'DO 0');

PREPARE step FROM @step;

EXECUTE step;

DEALLOCATE PREPARE step;

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000016, 'AccountColumns1798848000016' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'AccountColumns1798848000016');

UPDATE uaa_token SET details = CONCAT('{"audience":', (SELECT audience FROM uaa_first_audience f WHERE f.client_id = uaa_token.client_id), CASE WHEN details = '{}' THEN '' ELSE ',' END, SUBSTR(details, 2))
  WHERE details NOT LIKE '{"audience":%' AND SUBSTR(id, 1, 1) <> 'S'
  AND client_id IN (SELECT client_id FROM uaa_first_audience);

DROP TABLE IF EXISTS uaa_first_audience;

CREATE TABLE IF NOT EXISTS uaa_upgrade (
  step varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_upgrade (step) SELECT 'token-audiences' FROM DUAL
  WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'TokenAudiences1798848000017')
  AND NOT EXISTS (SELECT 1 FROM uaa_upgrade) AND EXISTS (SELECT 1 FROM uaa_token WHERE details NOT LIKE '{"audience":%' AND SUBSTR(id, 1, 1) <> 'S');

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000017, 'TokenAudiences1798848000017' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'TokenAudiences1798848000017');

UPDATE uaa_token SET expires_at = UNIX_TIMESTAMP() * 1000 + 900000
  WHERE kind = 'access' AND (expires_at IS NULL OR expires_at > UNIX_TIMESTAMP() * 1000 + 900000) AND authorization_id IN (
    SELECT s.id FROM uaa_authorization s JOIN uaa_account a ON a.user_id = s.user_id
    WHERE a.has_external_password = 1 AND s.details LIKE '%"methods":[%');

INSERT INTO uaa_event (tags, created_at) SELECT '*', UNIX_TIMESTAMP() * 1000 FROM uaa_account WHERE has_external_password = 1 LIMIT 1;

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000018, 'LdapTokenLifetimes1798848000018' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'LdapTokenLifetimes1798848000018');

SET @step = IF(NOT EXISTS (SELECT 1 FROM information_schema.statistics
  WHERE table_schema = DATABASE() AND table_name = 'uaa_profile' AND index_name = 'uaa_profile_email'),
  'ALTER TABLE uaa_profile MODIFY email varchar(254) CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci,
  ADD KEY uaa_profile_email (email)', 'DO 0');

PREPARE step FROM @step;

EXECUTE step;

DEALLOCATE PREPARE step;

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000019, 'EmailIndex1798848000019' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'EmailIndex1798848000019');

CREATE TABLE IF NOT EXISTS uaa_outbox (
  id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY,
  kind varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  receiver varchar(256) NOT NULL,
  topic varchar(255),
  payload text NOT NULL,
  attempts int NOT NULL,
  due_at bigint NOT NULL,
  created_at bigint NOT NULL,
  KEY uaa_outbox_due (kind, receiver, due_at),
  KEY uaa_outbox_topic (topic)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_outbox (kind, receiver, topic, payload, attempts, due_at, created_at)
  SELECT 'mail', CASE WHEN m.is_bulk = 0 THEN 'awaited' ELSE 'bulk' END, CONVERT(CONCAT('uaa_mail ', m.id) USING utf8mb4) COLLATE utf8mb4_bin,
    REPLACE(m.details, '"passwordMark":', '"passwordFingerprint":'), m.attempts, m.due_at, m.created_at
  FROM uaa_mail m WHERE NOT EXISTS (SELECT 1 FROM uaa_outbox o WHERE o.topic = CONVERT(CONCAT('uaa_mail ', m.id) USING utf8mb4) COLLATE utf8mb4_bin) ORDER BY m.id;

DROP TABLE IF EXISTS uaa_mail;

SET @step = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_logout' AND column_name = 'due_at'),
  'INSERT INTO uaa_outbox (kind, receiver, topic, payload, attempts, due_at, created_at)
  SELECT ''logout'', n.client_id, CONVERT(CONCAT(n.user_id, '' '', n.session_id) USING utf8mb4) COLLATE utf8mb4_bin, JSON_OBJECT(''subject'', n.user_id, ''sessionId'', n.session_id),
    n.attempts, n.due_at, n.expires_at - 172800000
  FROM uaa_logout n WHERE n.due_at IS NOT NULL
  AND NOT EXISTS (SELECT 1 FROM uaa_outbox o WHERE o.topic = CONVERT(CONCAT(n.user_id, '' '', n.session_id) USING utf8mb4) COLLATE utf8mb4_bin AND o.receiver = n.client_id)', 'DO 0');

PREPARE step FROM @step;

EXECUTE step;

DEALLOCATE PREPARE step;

SET @step = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_logout' AND column_name = 'due_at'),
  'DELETE FROM uaa_logout WHERE due_at IS NOT NULL', 'DO 0');

PREPARE step FROM @step;

EXECUTE step;

DEALLOCATE PREPARE step;

SET @step = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_logout' AND column_name = 'due_at'),
  'ALTER TABLE uaa_logout DROP COLUMN attempts, DROP COLUMN due_at', 'DO 0');

PREPARE step FROM @step;

EXECUTE step;

DEALLOCATE PREPARE step;

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000020, 'OutboxTable1798848000020' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'OutboxTable1798848000020');

CREATE TABLE IF NOT EXISTS uaa_email_code (
  id varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL PRIMARY KEY,
  nonce varchar(64) CHARACTER SET ascii COLLATE ascii_bin NOT NULL,
  email varchar(255) NOT NULL,
  guesses_left int NOT NULL,
  is_used int NOT NULL,
  link_id varchar(64) CHARACTER SET ascii COLLATE ascii_bin,
  username text,
  expires_at bigint NOT NULL,
  KEY uaa_email_code_expiry (expires_at)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;

INSERT INTO uaa_migration (timestamp, name) SELECT 1798848000021, 'EmailCodeTable1798848000021' FROM DUAL
WHERE NOT EXISTS (SELECT 1 FROM uaa_migration WHERE name = 'EmailCodeTable1798848000021');
