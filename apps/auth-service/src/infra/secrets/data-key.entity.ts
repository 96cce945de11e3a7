import { Int, KEY, Text } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

@OwnTable('uaa_data_key')
export class DataKeyRow {
  @Int(KEY) readonly id!: number;
  /** A JWK, or a JWE of it. */
  @Text() readonly secret!: string;
}
