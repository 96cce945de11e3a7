import { Entity, Index, PrimaryGeneratedColumn } from 'typeorm';
import { Bigint, Int, KEY, OPTIONAL, Text, Varchar } from '../database/sql/columns.js';

@Entity('uaa_event')
export class EventRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Text() readonly tags!: string;
  @Bigint() readonly created_at!: number;
}

@Entity('uaa_generation')
@Index('uaa_generation_advanced', ['advanced_at'])
export class GenerationRow {
  @Varchar(400, KEY) readonly id!: string;
  @Bigint() readonly generation!: number;
  @Bigint() readonly advanced_at!: number;
}

@Entity('uaa_audit')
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

@Entity('uaa_throttle')
@Index('uaa_throttle_subject', ['subject'])
@Index('uaa_throttle_expiry', ['expires_at'])
export class CounterRow {
  @Varchar(64, KEY) readonly id!: string;
  @Varchar(64) readonly subject!: string;
  @Int() readonly hits!: number;
  @Bigint() readonly expires_at!: number;
}

@Entity('uaa_used_once')
@Index('uaa_used_once_expiry', ['expires_at'])
export class UsedOnceRow {
  @Varchar(64, KEY) readonly id!: string;
  @Bigint() readonly expires_at!: number;
}

/** A row of the operator's that cached answers rest on, as it was last seen. */
@Entity('uaa_watch')
@Index('uaa_watch_expiry', ['expires_at'])
export class WatchRow {
  @Varchar(16, KEY) readonly kind!: string;
  @Varchar(256, KEY) readonly id!: string;
  /** Of all that an answer takes from it. */
  @Varchar(16) readonly mark!: string;
  /** Of the same state, in a form that the database can work out by itself. */
  @Bigint() readonly checksum!: number;
  /** By the database's clock. */
  @Bigint() readonly expires_at!: number;
}

/** One row, by which a leap of the database's clock is noticed. */
@Entity('uaa_clock')
export class ClockRow {
  @Int(KEY) readonly id!: number;
  @Bigint() readonly trusted_at!: number;
  /** What the clock said right after a leap that is not believed yet. */
  @Bigint(OPTIONAL) readonly leapt_at!: number | null;
}

/** What a migration has left for the next start to do. */
@Entity('uaa_upgrade')
export class UpgradeRow {
  @Varchar(64, KEY) readonly step!: string;
}
