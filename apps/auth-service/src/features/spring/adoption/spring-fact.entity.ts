import { Bigint, KEY, Varchar } from '../../../infra/database/sql/columns.js';
import { OwnTable } from '../../../infra/database/sql/own-tables.js';

/** See `spring-facts.ts`. */
@OwnTable('uaa_spring_mark')
export class SpringFactRow {
  @Varchar(96, KEY) readonly id!: string;
  @Bigint() readonly marked_at!: number;
}
