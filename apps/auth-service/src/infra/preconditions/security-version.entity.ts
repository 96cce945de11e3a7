import { Index } from 'typeorm';
import { Bigint, KEY, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

@OwnTable('uaa_generation')
@Index('uaa_generation_advanced', ['advanced_at'])
export class SecurityVersionRow {
  @Varchar(400, KEY) readonly id!: string;
  @Bigint() readonly generation!: number;
  @Bigint() readonly advanced_at!: number;
}
