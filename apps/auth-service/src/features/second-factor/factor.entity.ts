import { Index } from 'typeorm';
import { UserLinkedRow } from '../../identity/users/user.entities.js';
import { Bigint, OPTIONAL, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** A second factor of any kind, or a recovery code. */
@OwnTable('uaa_factor')
@Index('uaa_factor_user', ['user_id'])
export class FactorRow extends UserLinkedRow {
  @Varchar(16) readonly kind!: string;
  /** The last time step or signature count that was accepted. */
  @Bigint() readonly counter!: number;
  @Bigint(OPTIONAL) readonly used_at!: number | null;
}
