import { Index } from 'typeorm';
import { Bigint, KEY, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

@OwnTable('uaa_session', { expires: true })
@Index('uaa_session_cookie', ['cookie_hash'])
@Index('uaa_session_user', ['user_id'])
@Index('uaa_session_expiry', ['expires_at'])
export class SessionRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly cookie_hash!: string;
  @Varchar(64) readonly form_key!: string;
  @Varchar(64) readonly user_id!: string;
  @Varchar(16) readonly password_mark!: string;
  @Varchar(64) readonly address!: string;
  @Varchar(255) readonly user_agent!: string;
  @Bigint() readonly authenticated_at!: number;
  @Bigint() readonly expires_at!: number;
}
