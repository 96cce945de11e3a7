import type { QueryRunner } from 'typeorm';
import type { DialectName } from '../sql/dialect.js';
import type { Sql } from '../sql/sql.js';
import { LEDGER } from './ledger.js';
import { ASCII, ownTable, type SchemaContext, SqlMigration } from './sql-migration.js';
import { runUnlessDone } from './unless-done.js';

/** The row in `uaa_upgrade` that leaves the rest to `Upgrade`, since the settings may hold clients too. */
export const AUDIENCES_STEP = 'token-audiences';

/** Later tokens have it as their first member. Spring's, whose ids start with S, keep theirs elsewhere. */
const LACKS_AUDIENCE = `details NOT LIKE '{"audience":%' AND SUBSTR(id, 1, 1) <> 'S'`;

/** Tokens of release 0.1.0 have no audience. They get what their client had when a later release first started. */
export class TokenAudiences extends SqlMigration {
  readonly name = 'TokenAudiences1798848000017';

  statements(dialect: DialectName): string[] {
    const noted = '(SELECT audience FROM uaa_first_audience f WHERE f.client_id = uaa_token.client_id)';
    return [
      `${addAudience(dialect, noted)}\n  AND client_id IN (SELECT client_id FROM uaa_first_audience)`,
      'DROP TABLE IF EXISTS uaa_first_audience',
      ...ownTable(dialect, 'uaa_upgrade', [`step varchar(64) ${ASCII} NOT NULL PRIMARY KEY`]),
      `INSERT INTO uaa_upgrade (step) SELECT '${AUDIENCES_STEP}'${dialect === 'mysql' ? ' FROM DUAL' : ''}
  WHERE NOT EXISTS (SELECT 1 FROM ${LEDGER} WHERE name = '${this.name}')
  AND NOT EXISTS (SELECT 1 FROM uaa_upgrade) AND EXISTS (SELECT 1 FROM uaa_token WHERE ${LACKS_AUDIENCE})`,
    ];
  }

  override up(runner: QueryRunner): Promise<void> {
    return runUnlessDone(runner, this.statements((runner.data as SchemaContext).dialect), [
      'ER_NO_SUCH_TABLE',
    ]);
  }
}

/** Gives it to those of the client's tokens that have none. */
export async function recordAudience(db: Sql, clientId: string, audience: readonly string[]): Promise<void> {
  await db.execute(`${addAudience(db.dialect.name, '?')} AND client_id = ?`, [
    JSON.stringify(audience),
    clientId,
  ]);
}

function addAudience(dialect: DialectName, json: string): string {
  const parts = [
    `'{"audience":'`,
    json,
    "CASE WHEN details = '{}' THEN '' ELSE ',' END",
    'SUBSTR(details, 2)',
  ];
  const details = dialect === 'mysql' ? `CONCAT(${parts.join(', ')})` : parts.join(' || ');
  return `UPDATE uaa_token SET details = ${details}\n  WHERE ${LACKS_AUDIENCE}`;
}
