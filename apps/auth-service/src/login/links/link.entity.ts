import { Index } from 'typeorm';
import { Bigint, KEY, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** A link that works once. Its id is the hash of its secret. */
@OwnTable('uaa_link', { expires: true })
@Index('uaa_link_user', ['user_id'])
@Index('uaa_link_expiry', ['expires_at'])
export class LinkRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly user_id!: string;
  @Text() readonly details!: string;
  @Bigint() readonly expires_at!: number;
}
