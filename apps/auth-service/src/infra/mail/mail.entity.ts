import { Index, PrimaryGeneratedColumn } from 'typeorm';
import { Bigint, Int, Text } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

/** A message that is still to be sent. It says what to write, and holds no link. */
@OwnTable('uaa_mail')
@Index('uaa_mail_due', ['is_bulk', 'due_at'])
export class MailRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Int() readonly is_bulk!: number;
  @Text() readonly details!: string;
  @Int() readonly attempts!: number;
  @Bigint() readonly due_at!: number;
  @Bigint() readonly created_at!: number;
}
