import { Entity, Index } from 'typeorm';
import { Bigint, Int, KEY, OPTIONAL, Text, Varchar } from '../database/sql/columns.js';

/** A client that has registered itself. Not in Spring's table, where Spring would trust it like any other. */
@Entity('uaa_dynamic_client')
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

/** An authorization request that its client has pushed, or that is too long to carry through the login. */
@Entity('uaa_request')
@Index('uaa_request_expiry', ['expires_at'])
export class RequestRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(16) readonly kind!: 'pushed' | 'parked';
  @Text() readonly parameters!: string;
  @Bigint(OPTIONAL) readonly opened_at!: number | null;
  @Bigint() readonly expires_at!: number;
}

/** A client that is to be told when a session ends. */
@Entity('uaa_logout')
@Index('uaa_logout_user', ['user_id'])
@Index('uaa_logout_due', ['due_at'])
@Index('uaa_logout_expiry', ['expires_at'])
export class LogoutRow {
  @Varchar(64, KEY) readonly id!: string;
  /** The user's subject, since a notice may go out after its account is gone. */
  @Varchar(64) readonly user_id!: string;
  @Varchar(64) readonly session_id!: string;
  @Varchar(256) readonly client_id!: string;
  @Int() readonly attempts!: number;
  /** Null while the session lasts. */
  @Bigint(OPTIONAL) readonly due_at!: number | null;
  @Bigint() readonly expires_at!: number;
}

/** While a client has a row without a username, only the users who have a row too have approved it. */
@Entity('uaa_approval_reset')
export class ApprovalResetRow {
  @Varchar(256, KEY) readonly client_id!: string;
  @Varchar(255, KEY) readonly username!: string;
  /** Tells the rows of one reset from those of the next. */
  @Varchar(32) readonly nonce!: string;
}
