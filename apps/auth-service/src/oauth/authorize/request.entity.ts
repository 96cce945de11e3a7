import { Index } from 'typeorm';
import { Bigint, KEY, OPTIONAL, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** An authorization request that its client has pushed, or that is too long to carry through the login. */
@OwnTable('uaa_request', { expires: true })
@Index('uaa_request_expiry', ['expires_at'])
export class RequestRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(16) readonly kind!: 'pushed' | 'parked';
  @Text() readonly parameters!: string;
  @Bigint(OPTIONAL) readonly opened_at!: number | null;
  @Bigint() readonly expires_at!: number;
}
