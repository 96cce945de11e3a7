import { Index, PrimaryGeneratedColumn } from 'typeorm';
import { Bigint, KEY, Varchar } from '../../infra/database/sql/columns.js';
import { OwnTable } from '../../infra/database/sql/own-tables.js';

// The groups have the shape of Spring's, so that the same statements serve both.

@OwnTable('uaa_group')
@Index('uaa_group_name', ['group_name'])
export class GroupRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Varchar(255) readonly group_name!: string;
}

/** A membership counts only while both the id and the name match the user's. */
@OwnTable('uaa_group_member')
@Index('uaa_group_member_group', ['group_id', 'username'])
export class GroupMemberRow {
  @Varchar(64, KEY) readonly user_id!: string;
  @Bigint(KEY) readonly group_id!: number;
  @Varchar(255) readonly username!: string;
}

@OwnTable('uaa_group_authority')
export class GroupAuthorityRow {
  @Bigint(KEY) readonly group_id!: number;
  @Varchar(255, KEY) readonly authority!: string;
}
