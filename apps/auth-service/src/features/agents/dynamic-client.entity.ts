import { Index } from 'typeorm';
import { Bigint, KEY, OPTIONAL, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** A client that has registered itself. It is kept out of Spring's table, where Spring would trust it like any other. */
@OwnTable('uaa_dynamic_client', { expires: true })
@Index('uaa_dynamic_client_use', ['used_at'])
@Index('uaa_dynamic_client_expiry', ['expires_at'])
export class DynamicClientRow {
  @Varchar(256, KEY) readonly id!: string;
  @Text() readonly metadata!: string;
  /** A hash. */
  @Varchar(256, OPTIONAL) readonly secret!: string | null;
  /** 0 until it has got a token. */
  @Bigint() readonly used_at!: number;
  @Bigint() readonly expires_at!: number;
}
