import { Index } from 'typeorm';
import { KEY, OPTIONAL, Text, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

/** The username and password fingerprint keep the profile from passing to someone who gets the same id in SQL. */
@OwnTable('uaa_profile')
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
@OwnTable('uaa_email')
@Index('uaa_email_user', ['user_id'])
export class EmailRow {
  @Varchar(64, KEY) readonly email_key!: string;
  @Varchar(64) readonly user_id!: string;
}
