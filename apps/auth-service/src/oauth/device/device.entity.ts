import { Index } from 'typeorm';
import { Bigint, KEY, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

@OwnTable('uaa_device', { expires: true })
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
