import { Index } from 'typeorm';
import { Bigint, Int, KEY, OPTIONAL, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** The newest code that one browser has asked for at one address. An unknown address gets a row like any other. */
@OwnTable('uaa_email_code', { expires: true })
@Index('uaa_email_code_expiry', ['expires_at'])
export class CodeRequestRow {
  @Varchar(64, KEY) readonly id!: string;
  /** The code is derived from it. It is new for each code, so that nothing meant for one code touches the next. */
  @Varchar(64) readonly nonce!: string;
  /** As it was typed. */
  @Varchar(255) readonly email!: string;
  @Int() readonly guesses_left!: number;
  @Int() readonly is_used!: number;
  /** The link that ties the code to an account, once the mail is written. */
  @Varchar(64, OPTIONAL) readonly link_id!: string | null;
  /** That account's name, so that a wrong guess is audited without a query whose time would reveal the account. */
  @Text(OPTIONAL) readonly username!: string | null;
  @Bigint() readonly expires_at!: number;
}
