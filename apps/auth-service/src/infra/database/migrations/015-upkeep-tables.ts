import type { QueryRunner } from 'typeorm';
import { DatabaseError } from '../sql/database-error.js';
import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, type SchemaContext, SqlMigration } from './sql-migration.js';

const TOKEN_COLUMNS = ['client_generation bigint NOT NULL DEFAULT 0', 'key_generation bigint'];
const MYSQL_ALTER = `ALTER TABLE uaa_token ${TOKEN_COLUMNS.map((column) => `ADD COLUMN ${column}`).join(', ')}`;

export class UpkeepTables extends SqlMigration {
  readonly name = 'UpkeepTables1798848000015';

  statements(dialect: DialectName): string[] {
    return [...addTokenColumns(dialect), ...this.laterStatements(dialect)];
  }

  /** A MySQL server may allow no prepared statements, which only the script in `sql/` cannot do without. */
  override async up(runner: QueryRunner): Promise<void> {
    const { dialect, adapt } = runner.data as SchemaContext;
    if (dialect !== 'mysql') return super.up(runner);
    await runner.query(MYSQL_ALTER).catch((error: unknown) => {
      if (DatabaseError.from(error).driverCode !== 'ER_DUP_FIELDNAME') throw error;
    });
    for (const statement of this.laterStatements(dialect)) await runner.query(adapt(statement));
  }

  private laterStatements(dialect: DialectName): string[] {
    return [
      `UPDATE uaa_token SET key_generation = 0 WHERE key_generation IS NULL AND details LIKE '%"jti":%'`,
      // What a refresh JWT has bought. MySQL reads the table that it updates only through a copy, which DISTINCT forces.
      `UPDATE uaa_token SET key_generation = 0 WHERE key_generation IS NULL AND authorization_id IN (
  SELECT id FROM (SELECT DISTINCT authorization_id AS id FROM uaa_token WHERE kind = 'refresh' AND key_generation = 0) jwts)`,
      ...ownTable(dialect, 'uaa_revocation', [
        'id varchar(400) NOT NULL PRIMARY KEY',
        'client_id varchar(256)',
        'generation bigint NOT NULL',
        `cleared_to varchar(64) ${ASCII} NOT NULL`,
      ]),
      ...ownTable(dialect, 'uaa_approval_reset', [
        'client_id varchar(256) NOT NULL',
        'username varchar(255) NOT NULL',
        `nonce varchar(32) ${ASCII} NOT NULL`,
        'PRIMARY KEY (client_id, username)',
      ]),
      ...ownTable(dialect, 'uaa_clock', [
        'id int NOT NULL PRIMARY KEY',
        'trusted_at bigint NOT NULL',
        'leapt_at bigint',
      ]),
      // Without this the first start would believe any clock.
      `INSERT INTO uaa_clock (id, trusted_at) SELECT 1, latest FROM (SELECT MAX(written) AS latest FROM (
  SELECT MAX(created_at) AS written FROM uaa_audit UNION ALL SELECT MAX(issued_at) FROM uaa_token) writes) last_write
  WHERE latest IS NOT NULL AND NOT EXISTS (SELECT 1 FROM uaa_clock)`,
    ];
  }
}

function addTokenColumns(dialect: DialectName): string[] {
  if (dialect !== 'mysql')
    return TOKEN_COLUMNS.map(
      (column) =>
        `ALTER TABLE uaa_token ADD COLUMN ${dialect === 'postgres' ? 'IF NOT EXISTS ' : ''}${column}`,
    );
  // MySQL has no IF NOT EXISTS for a column.
  return [
    `SET @alter = IF(EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_token' AND column_name = 'key_generation'),
  'DO 0', '${MYSQL_ALTER}')`,
    'PREPARE alteration FROM @alter',
    'EXECUTE alteration',
    'DEALLOCATE PREPARE alteration',
  ];
}
