import { Index } from 'typeorm';
import { Bigint, KEY, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** A client that is to be told when a session ends. */
@OwnTable('uaa_logout', { expires: true })
@Index('uaa_logout_user', ['user_id'])
@Index('uaa_logout_expiry', ['expires_at'])
export class LogoutRow {
  @Varchar(64, KEY) readonly id!: string;
  /** The user's subject, since a notice may go out after its account is gone. */
  @Varchar(64) readonly user_id!: string;
  @Varchar(64) readonly session_id!: string;
  @Varchar(256) readonly client_id!: string;
  @Bigint() readonly expires_at!: number;
}
