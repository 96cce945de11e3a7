import { Index } from 'typeorm';
import { Bigint, KEY, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

@OwnTable('uaa_used_once', { expires: true })
@Index('uaa_used_once_expiry', ['expires_at'])
export class UsedOnceRow {
  @Varchar(64, KEY) readonly id!: string;
  @Bigint() readonly expires_at!: number;
}
