import { Entity, Index } from 'typeorm';
import { Bigint, Int, KEY, OPTIONAL, Text, Varchar } from '../database/sql/columns.js';

/** The name and the password's mark keep it from passing to someone who gets the same id in SQL. */
export abstract class MarkedRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly user_id!: string;
  @Varchar(255) readonly username!: string;
  @Varchar(16) readonly password_mark!: string;
  @Text() readonly details!: string;
  @Bigint() readonly created_at!: number;
}

/** An authenticator app, a passkey or a recovery code. */
@Entity('uaa_factor')
@Index('uaa_factor_user', ['user_id'])
export class FactorRow extends MarkedRow {
  @Varchar(16) readonly kind!: string;
  /** The last time step or signature count that was accepted. */
  @Bigint() readonly counter!: number;
  @Bigint(OPTIONAL) readonly used_at!: number | null;
}

/** Who a user is at a provider or in the directory. */
@Entity('uaa_identity')
@Index('uaa_identity_user', ['user_id'])
export class IdentityRow extends MarkedRow {}

@Entity('uaa_data_key')
export class DataKeyRow {
  @Int(KEY) readonly id!: number;
  /** A JWK, or a JWE of it. */
  @Text() readonly secret!: string;
}
