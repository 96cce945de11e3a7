import { Bigint, KEY, Varchar } from '../../../infra/database/sql/columns.js';
import { OwnTable } from '../../../infra/database/sql/own-tables.js';

@OwnTable('uaa_spring_mark')
export class SpringMarkRow {
  @Varchar(96, KEY) readonly id!: string;
  @Bigint() readonly marked_at!: number;
}
