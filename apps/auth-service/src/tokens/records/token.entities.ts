import { Index } from 'typeorm';
import { Bigint, KEY, OPTIONAL, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** One sign-in of a user at a client. */
@OwnTable('uaa_authorization')
@Index('uaa_authorization_user', ['user_id'])
export class AuthorizationRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(256) readonly client_id!: string;
  @Varchar(64) readonly user_id!: string;
  @Varchar(255) readonly username!: string;
  @Varchar(16) readonly password_mark!: string;
  @Varchar(64, OPTIONAL) readonly session_id!: string | null;
  @Text() readonly details!: string;
  @Bigint() readonly created_at!: number;
}

@OwnTable('uaa_token')
@Index('uaa_token_authorization', ['authorization_id', 'replaceable_at'])
@Index('uaa_token_expiry', ['expires_at'])
@Index('uaa_token_client', ['client_id', 'id'])
export class TokenRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(16) readonly kind!: string;
  @Varchar(64, OPTIONAL) readonly authorization_id!: string | null;
  @Varchar(256) readonly client_id!: string;
  @Text() readonly scope!: string;
  @Text() readonly details!: string;
  @Bigint() readonly issued_at!: number;
  @Bigint(OPTIONAL) readonly expires_at!: number | null;
  @Bigint(OPTIONAL) readonly replaceable_at!: number | null;
  @Bigint(OPTIONAL) readonly used_at!: number | null;
  @Bigint() readonly client_generation!: number;
  @Bigint(OPTIONAL) readonly key_generation!: number | null;
}

/** Revokes the tokens from before a security version. It is deleted with the last of them. */
@OwnTable('uaa_revocation')
export class RevocationRow {
  /** The id of the security version. */
  @Varchar(400, KEY) readonly id!: string;
  /** Null for the signing keys. */
  @Varchar(256, OPTIONAL) readonly client_id!: string | null;
  @Bigint() readonly generation!: number;
  /** The id of the last token that the sweeper has passed. */
  @Varchar(64) readonly cleared_to!: string;
}
