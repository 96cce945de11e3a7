import { Entity, Index, PrimaryGeneratedColumn } from 'typeorm';
import { Bigint, Int, KEY, OPTIONAL, Text, Varchar } from '../database/sql/columns.js';

/** The name and the password's mark keep it from passing to someone who gets the same id in SQL. */
@Entity('uaa_profile')
@Index('uaa_profile_email', ['email'])
export class ProfileRow {
  @Varchar(64, KEY) readonly user_id!: string;
  @Varchar(255) readonly username!: string;
  @Varchar(16) readonly password_mark!: string;
  @Varchar(254, OPTIONAL) readonly email!: string | null;
  @Varchar(255, OPTIONAL) readonly name!: string | null;
  @Varchar(255, OPTIONAL) readonly given_name!: string | null;
  @Varchar(255, OPTIONAL) readonly family_name!: string | null;
  @Text(OPTIONAL) readonly picture!: string | null;
  @Varchar(35, OPTIONAL) readonly locale!: string | null;
  @Text(OPTIONAL) readonly attributes!: string | null;
}

/** Claims a verified address for one user. */
@Entity('uaa_email')
@Index('uaa_email_user', ['user_id'])
export class EmailRow {
  @Varchar(64, KEY) readonly email_key!: string;
  @Varchar(64) readonly user_id!: string;
}

/** A link that was mailed, by the hash of its secret. */
@Entity('uaa_link')
@Index('uaa_link_user', ['user_id'])
@Index('uaa_link_expiry', ['expires_at'])
export class LinkRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly user_id!: string;
  @Text() readonly details!: string;
  @Bigint() readonly expires_at!: number;
}

/** A message that is still to be sent. It says what to write, and holds no link. */
@Entity('uaa_mail')
@Index('uaa_mail_due', ['is_bulk', 'due_at'])
export class MailRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Int() readonly is_bulk!: number;
  @Text() readonly details!: string;
  @Int() readonly attempts!: number;
  @Bigint() readonly due_at!: number;
  @Bigint() readonly created_at!: number;
}

// The groups have the shape of Spring's, so that the same statements serve both.

@Entity('uaa_group')
@Index('uaa_group_name', ['group_name'])
export class GroupRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Varchar(255) readonly group_name!: string;
}

/** It counts only while both the id and the name are the user's. */
@Entity('uaa_group_member')
@Index('uaa_group_member_group', ['group_id', 'username'])
export class GroupMemberRow {
  @Varchar(64, KEY) readonly user_id!: string;
  @Bigint(KEY) readonly group_id!: number;
  @Varchar(255) readonly username!: string;
}

@Entity('uaa_group_authority')
export class GroupAuthorityRow {
  @Bigint(KEY) readonly group_id!: number;
  @Varchar(255, KEY) readonly authority!: string;
}
