import { Bigint, KEY, OPTIONAL, Varchar } from '../../../infra/database/sql/columns.js';
import { OwnTable } from '../../../infra/database/sql/own-tables.js';

/** The index that Spring's token tables lack. */
@OwnTable('uaa_spring_index')
export class SpringIndexRow {
  @Varchar(16, KEY) readonly kind!: string;
  @Varchar(32, KEY) readonly token_id!: string;
  /** For an access token, the primary key of Spring's row. */
  @Varchar(256, OPTIONAL) readonly row_key!: string | null;
  /** The token is known not to have existed at this time. */
  @Bigint() readonly issued_after!: number;
}

/** The last completed pass over one of Spring's tables. */
@OwnTable('uaa_spring_pass')
export class SpringPassRow {
  @Varchar(16, KEY) readonly kind!: string;
  @Varchar(64) readonly table_version!: string;
  @Bigint() readonly started_at!: number;
}
