import type { QueryRunner } from 'typeorm';
import type { DialectName } from '../sql/dialect.js';
import type { Sql } from '../sql/sql.js';
import { type SchemaContext, SqlMigration } from './sql-migration.js';
import { mysqlIf, runUnlessDone } from './unless-done.js';

/** What each new column was in `disabled`. Any bit without a meaning kept the user out. */
const BITS = Object.entries({
  is_disabled: ~62,
  must_verify_email: 2,
  must_change_password: 4,
  has_second_factor: 8,
  has_external_password: 16,
  is_externally_managed: 32,
});

const ADDITIONS = BITS.map(([column]) => `ADD COLUMN ${column} int NOT NULL DEFAULT 0`);
const FILL = `UPDATE uaa_account SET
  ${BITS.map(([column, mask]) => `${column} = ${isSet('bits', mask)}`).join(',\n  ')}
  WHERE bits <> 0`;
const DROP = 'ALTER TABLE uaa_account DROP COLUMN bits';
const RENAME = 'ALTER TABLE uaa_account RENAME COLUMN disabled TO bits';

/** Each with the column that it needs, and that is gone once it has run. */
const MYSQL_STEPS = [
  [
    'disabled',
    `ALTER TABLE uaa_account CHANGE disabled bits int NOT NULL DEFAULT 0,\n  ${ADDITIONS.join(',\n  ')}`,
  ],
  ['bits', FILL],
  ['bits', DROP],
] as const;

/**
 * Releases 0.1.0 and 0.2.0 read `disabled` with every user, so without it they let nobody in. It goes first, or one of
 * them that is still running could set a bit after the bits were copied.
 */
export class AccountColumns extends SqlMigration {
  readonly name = 'AccountColumns1798848000016';

  statements(dialect: DialectName): string[] {
    if (dialect === 'mysql') return MYSQL_STEPS.flatMap(([column, sql]) => mysqlIf(mysqlHas(column), sql));
    const steps = [RENAME, ...ADDITIONS.map((each) => `ALTER TABLE uaa_account ${each}`), FILL, DROP];
    if (dialect === 'sqlite') return steps;
    return [
      `DO $$ BEGIN
IF EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = to_regclass('uaa_account') AND attname = 'disabled') THEN
${steps.join(';\n')};
END IF;
END $$`,
    ];
  }

  override up(runner: QueryRunner): Promise<void> {
    if ((runner.data as SchemaContext).dialect !== 'mysql') return super.up(runner);
    return runUnlessDone(
      runner,
      MYSQL_STEPS.map(([, sql]) => sql),
      ['ER_BAD_FIELD_ERROR', 'ER_CANT_DROP_FIELD_OR_KEY'],
    );
  }
}

/** What to select from for `uaa_account` as it is after this migration, in a database that may not have had it. */
export async function migratedAccounts(db: Sql): Promise<string> {
  const columns = await db.catalog.columnsOf('uaa_account');
  const bits = columns.find(({ name }) => name === 'disabled' || name === 'bits')?.name;
  if (bits === undefined) return 'uaa_account';
  const flags = BITS.map(([column, mask]) => `${isSet(bits, mask)} AS ${column}`);
  return `(SELECT user_id, created_at, ${flags.join(', ')} FROM uaa_account)`;
}

function isSet(column: string, mask: number): string {
  return `CASE WHEN (${column} & ${mask}) = 0 THEN 0 ELSE 1 END`;
}

function mysqlHas(column: string): string {
  return `EXISTS (SELECT 1 FROM information_schema.columns
  WHERE table_schema = DATABASE() AND table_name = 'uaa_account' AND column_name = '${column}')`;
}
