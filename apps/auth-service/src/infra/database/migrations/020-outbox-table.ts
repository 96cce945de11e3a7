import type { QueryRunner } from 'typeorm';
import type { DialectName } from '../sql/dialect.js';
import { ASCII, ownTable, type SchemaContext, SqlMigration } from './sql-migration.js';
import { mysqlIf, runUnlessDone } from './unless-done.js';

/** The script in `sql/` leaves this statement out: PostgreSQL would refuse it on a second load, when its column is gone. */
export const DROPPED_INDEX = 'CREATE INDEX IF NOT EXISTS uaa_logout_due ON uaa_logout (due_at)';

const INSERT = 'INSERT INTO uaa_outbox (kind, receiver, topic, payload, attempts, due_at, created_at)';
const MYSQL_HAS_DUE_AT = `EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_logout' AND column_name = 'due_at')`;
/** A notice expired this long after it fell due. */
const NOTICE_KEPT_MS = 2 * 86_400_000;

/** Moves queued mail and due logout notices into one table. A job's topic keeps it from being copied twice. */
export class OutboxTable extends SqlMigration {
  readonly name = 'OutboxTable1798848000020';

  statements(dialect: DialectName): string[] {
    return [...createOutbox(dialect), ...moveMail(dialect), ...unlessMoved(dialect, moveNotices(dialect))];
  }

  override up(runner: QueryRunner): Promise<void> {
    if ((runner.data as SchemaContext).dialect !== 'mysql') return super.up(runner);
    return runUnlessDone(
      runner,
      [...createOutbox('mysql'), ...moveMail('mysql'), ...moveNotices('mysql')],
      ['ER_NO_SUCH_TABLE', 'ER_BAD_FIELD_ERROR', 'ER_CANT_DROP_FIELD_OR_KEY'],
    );
  }
}

function createOutbox(dialect: DialectName): string[] {
  return ownTable(
    dialect,
    'uaa_outbox',
    [
      'id bigint NOT NULL AUTO_INCREMENT PRIMARY KEY',
      `kind varchar(64) ${ASCII} NOT NULL`,
      'receiver varchar(256) NOT NULL',
      'topic varchar(255)',
      'payload text NOT NULL',
      'attempts int NOT NULL',
      'due_at bigint NOT NULL',
      'created_at bigint NOT NULL',
    ],
    { due: 'kind, receiver, due_at', topic: 'topic' },
  );
}

function moveMail(dialect: DialectName): string[] {
  const topic = joined(dialect, "'uaa_mail '", 'm.id');
  return [
    `${INSERT}
  SELECT 'mail', CASE WHEN m.is_bulk = 0 THEN 'awaited' ELSE 'bulk' END, ${topic},
    REPLACE(m.details, '"passwordMark":', '"passwordFingerprint":'), m.attempts, m.due_at, m.created_at
  FROM uaa_mail m WHERE NOT EXISTS (SELECT 1 FROM uaa_outbox o WHERE o.topic = ${topic}) ORDER BY m.id`,
    'DROP TABLE IF EXISTS uaa_mail',
  ];
}

function moveNotices(dialect: DialectName): string[] {
  const topic = joined(dialect, 'n.user_id', "' '", 'n.session_id');
  const members = "'subject', n.user_id, 'sessionId', n.session_id";
  const payload =
    dialect === 'postgres' ? `CAST(json_build_object(${members}) AS text)` : `JSON_OBJECT(${members})`;
  const drops =
    dialect === 'sqlite'
      ? [
          'DROP INDEX uaa_logout_due',
          'ALTER TABLE uaa_logout DROP COLUMN attempts',
          'ALTER TABLE uaa_logout DROP COLUMN due_at',
        ]
      : ['ALTER TABLE uaa_logout DROP COLUMN attempts, DROP COLUMN due_at'];
  return [
    `${INSERT}
  SELECT 'logout', n.client_id, ${topic}, ${payload},
    n.attempts, n.due_at, n.expires_at - ${NOTICE_KEPT_MS}
  FROM uaa_logout n WHERE n.due_at IS NOT NULL
  AND NOT EXISTS (SELECT 1 FROM uaa_outbox o WHERE o.topic = ${topic} AND o.receiver = n.client_id)`,
    'DELETE FROM uaa_logout WHERE due_at IS NOT NULL',
    ...drops,
  ];
}

/** The script in `sql/` may be loaded twice. */
function unlessMoved(dialect: DialectName, steps: string[]): string[] {
  if (dialect === 'sqlite') return steps;
  if (dialect === 'mysql')
    return steps.flatMap((sql) => mysqlIf(MYSQL_HAS_DUE_AT, sql.replaceAll("'", "''")));
  return [
    `DO $$ BEGIN
IF EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = to_regclass('uaa_logout') AND attname = 'due_at') THEN
${steps.join(';\n')};
END IF;
END $$`,
  ];
}

/** On MySQL the result gets the collation of our tables, whatever the connection's is. */
function joined(dialect: DialectName, ...parts: string[]): string {
  return dialect === 'mysql'
    ? `CONVERT(CONCAT(${parts.join(', ')}) USING utf8mb4) COLLATE utf8mb4_bin`
    : `(${parts.join(' || ')})`;
}
