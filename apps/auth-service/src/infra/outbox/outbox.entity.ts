import { Index, PrimaryGeneratedColumn } from 'typeorm';
import { Bigint, Int, OPTIONAL, Text, Varchar } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

/** One job: something that is still to be delivered. */
@OwnTable('uaa_outbox')
@Index('uaa_outbox_due', ['kind', 'receiver', 'due_at'])
@Index('uaa_outbox_topic', ['topic'])
export class OutboxRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Varchar(64) readonly kind!: string;
  @Varchar(256) readonly receiver!: string;
  @Varchar(255, OPTIONAL) readonly topic!: string | null;
  @Text() readonly payload!: string;
  @Int() readonly attempts!: number;
  @Bigint() readonly due_at!: number;
  @Bigint() readonly created_at!: number;
}
