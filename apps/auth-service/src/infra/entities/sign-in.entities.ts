import { Entity, Index } from 'typeorm';
import { Bigint, KEY, Text, Varchar } from '../database/sql/columns.js';

@Entity('uaa_session')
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

@Entity('uaa_device')
@Index('uaa_device_expiry', ['expires_at'])
export class DeviceRow {
  /** The id of the device code, and of the token that it becomes when the user approves. */
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly user_code_hash!: string;
  @Varchar(256) readonly client_id!: string;
  /** With the resource that it is for, if any, on a second line. */
  @Text() readonly scope!: string;
  @Varchar(16) readonly status!: 'pending' | 'approved' | 'denied';
  @Bigint() readonly polled_at!: number;
  @Bigint() readonly expires_at!: number;
}
