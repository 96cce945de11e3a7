import { Bigint, Int, KEY, Text, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

@OwnTable('uaa_key')
export class KeyRow {
  @Varchar(16, KEY) readonly algorithm!: string;
  @Int(KEY) readonly generation!: number;
  /** PEM, or a JWE of it. */
  @Text() readonly private_key!: string;
  @Bigint() readonly created_at!: number;
}

@OwnTable('uaa_data_key')
export class DataKeyRow {
  @Int(KEY) readonly id!: number;
  /** A JWK, or a JWE of it. */
  @Text() readonly secret!: string;
}
