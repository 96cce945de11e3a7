import { Bigint, Int, KEY, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

@OwnTable('uaa_key')
export class KeyRow {
  @Varchar(16, KEY) readonly algorithm!: string;
  /** The key's serial number within its algorithm. */
  @Int(KEY) readonly generation!: number;
  /** PEM, or a JWE of it. */
  @Text() readonly private_key!: string;
  @Bigint() readonly created_at!: number;
}
