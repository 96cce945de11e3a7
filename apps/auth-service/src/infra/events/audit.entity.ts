import { Index, PrimaryGeneratedColumn } from 'typeorm';
import { Bigint, OPTIONAL, Text, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

@OwnTable('uaa_audit')
@Index('uaa_audit_time', ['created_at', 'type'])
@Index('uaa_audit_type', ['type'])
@Index('uaa_audit_user', ['username'])
@Index('uaa_audit_client', ['client_id'])
export class AuditRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Bigint() readonly created_at!: number;
  @Varchar(32) readonly type!: string;
  @Varchar(300, OPTIONAL) readonly actor!: string | null;
  @Varchar(64, OPTIONAL) readonly address!: string | null;
  @Varchar(255, OPTIONAL) readonly username!: string | null;
  @Varchar(256, OPTIONAL) readonly client_id!: string | null;
  @Text(OPTIONAL) readonly detail!: string | null;
}
