import { Index } from 'typeorm';
import { Bigint, KEY, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

/** A row of the operator's that cached answers rest on, as it was last seen. */
@OwnTable('uaa_watch')
@Index('uaa_watch_expiry', ['expires_at'])
export class WatchRow {
  @Varchar(16, KEY) readonly kind!: string;
  @Varchar(256, KEY) readonly id!: string;
  /** Of all that an answer takes from it. */
  @Varchar(16) readonly mark!: string;
  /** Of the same state, in a form that the database can work out by itself. */
  @Bigint() readonly checksum!: number;
  /** By the database's clock. */
  @Bigint() readonly expires_at!: number;
}
