import { KEY, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** While a client has a row without a username, only the users who have a row too have approved it. */
@OwnTable('uaa_approval_reset')
export class ApprovalResetRow {
  @Varchar(256, KEY) readonly client_id!: string;
  @Varchar(255, KEY) readonly username!: string;
  /** Tells the rows of one reset from those of the next. */
  @Varchar(32) readonly nonce!: string;
}
