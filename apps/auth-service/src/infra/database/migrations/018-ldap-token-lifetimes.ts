import type { DialectName } from '../sql/dialect.js';
import { SqlMigration } from './sql-migration.js';

const NOW: Readonly<Record<DialectName, string>> = {
  mysql: 'UNIX_TIMESTAMP() * 1000',
  postgres: 'CAST(EXTRACT(EPOCH FROM now()) AS bigint) * 1000',
  sqlite: 'unixepoch() * 1000',
};

/** Release 0.2.0 gave LDAP's users access tokens of any length. They now end within 15 minutes, like new ones. */
export class LdapTokenLifetimes extends SqlMigration {
  readonly name = 'LdapTokenLifetimes1798848000018';

  statements(dialect: DialectName): string[] {
    const end = `${NOW[dialect]} + 900000`;
    return [
      // A sign-in without methods is one at Spring, whose tokens keep their time.
      `UPDATE uaa_token SET expires_at = ${end}
  WHERE kind = 'access' AND (expires_at IS NULL OR expires_at > ${end}) AND authorization_id IN (
    SELECT s.id FROM uaa_authorization s JOIN uaa_account a ON a.user_id = s.user_id
    WHERE a.has_external_password = 1 AND s.details LIKE '%"methods":[%')`,
      // A guard's cache outlasts a restart of the server.
      `INSERT INTO uaa_event (tags, created_at) SELECT '*', ${NOW[dialect]} FROM uaa_account WHERE has_external_password = 1 LIMIT 1`,
    ];
  }
}
