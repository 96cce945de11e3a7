import { Index } from 'typeorm';
import { Bigint, KEY, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

/** A row of the operator's tables that cached answers depend on, as it was last seen. */
@OwnTable('uaa_watch')
@Index('uaa_watch_expiry', ['expires_at'])
export class WatchRow {
  @Varchar(16, KEY) readonly kind!: string;
  @Varchar(256, KEY) readonly id!: string;
  /** A fingerprint of everything that an answer takes from that row. */
  @Varchar(16) readonly mark!: string;
  /** A checksum of the same state, which the database can compute without sending the row. */
  @Bigint() readonly checksum!: number;
  /** By the database's clock. */
  @Bigint() readonly expires_at!: number;
}
