import { Index } from 'typeorm';
import { Bigint, Int, KEY, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

@OwnTable('uaa_throttle', { expires: true })
@Index('uaa_throttle_subject', ['subject'])
@Index('uaa_throttle_expiry', ['expires_at'])
export class CounterRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly subject!: string;
  @Int() readonly hits!: number;
  @Bigint() readonly expires_at!: number;
}
