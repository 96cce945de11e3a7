import { Bigint, Int, KEY, OPTIONAL } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

/** One row, by which a leap of the database's clock is noticed. */
@OwnTable('uaa_clock')
export class ClockRow {
  @Int(KEY) readonly id!: number;
  @Bigint() readonly trusted_at!: number;
  /** What the clock said right after a leap that is not believed yet. */
  @Bigint(OPTIONAL) readonly leapt_at!: number | null;
}
