import { Index } from 'typeorm';
import { Bigint, Int, KEY, OPTIONAL, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/**
 * Claims a name, and all that look like it, for one user. The row outlives the user, so that no stranger can register
 * the name.
 */
@OwnTable('uaa_username')
@Index('uaa_username_user', ['user_id'])
export class UsernameRow {
  @Varchar(64, KEY) readonly name_key!: string;
  @Varchar(64) readonly user_id!: string;
}

/** A user's `sub`. The username and password fingerprint keep it from passing to someone who gets the same id in SQL. */
@OwnTable('uaa_subject')
@Index('uaa_subject_subject', ['subject'])
export class SubjectRow {
  @Varchar(255, KEY) readonly user_id!: string;
  @Varchar(255) readonly subject!: string;
  @Text() readonly username!: string;
  @Varchar(16) readonly password_mark!: string;
}

/** The state of an account, for which Spring's tables have no place. */
@OwnTable('uaa_account')
export class AccountRow {
  @Varchar(64, KEY) readonly user_id!: string;
  @Int({ default: 0 }) readonly is_disabled!: number;
  @Int({ default: 0 }) readonly must_verify_email!: number;
  @Int({ default: 0 }) readonly must_change_password!: number;
  @Int({ default: 0 }) readonly has_second_factor!: number;
  @Int({ default: 0 }) readonly has_external_password!: number;
  @Int({ default: 0 }) readonly is_externally_managed!: number;
  @Bigint(OPTIONAL) readonly signed_out_at!: number | null;
  @Bigint(OPTIONAL) readonly created_at!: number | null;
}

/** The columns of `uaa_account` that are 0 or 1. */
export type AccountFlag = Exclude<keyof AccountRow, 'user_id' | 'signed_out_at' | 'created_at'>;

/** A row of a user's. The username and password fingerprint keep it from passing to someone who gets the same id in SQL. */
export abstract class UserLinkedRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly user_id!: string;
  @Varchar(255) readonly username!: string;
  @Varchar(16) readonly password_mark!: string;
  @Text() readonly details!: string;
  @Bigint() readonly created_at!: number;
}
