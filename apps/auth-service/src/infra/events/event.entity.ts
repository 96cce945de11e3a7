import { PrimaryGeneratedColumn } from 'typeorm';
import { Bigint, Text } from '../database/sql/columns.js';
import { OwnTable } from '../database/sql/own-tables.js';

@OwnTable('uaa_event')
export class EventRow {
  @PrimaryGeneratedColumn() readonly id!: number;
  @Text() readonly tags!: string;
  @Bigint() readonly created_at!: number;
}
