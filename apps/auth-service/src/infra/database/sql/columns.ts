// The migrations make the tables; these only describe them, in terms that hold on every database.
import { Column, type ColumnOptions } from 'typeorm';

export const KEY = { primary: true };
export const OPTIONAL = { nullable: true };

export function Varchar(length: number, options: ColumnOptions = {}): PropertyDecorator {
  return Column({ type: 'varchar', length, ...options });
}

export function Text(options: ColumnOptions = {}): PropertyDecorator {
  return Column({ type: 'text', ...options });
}

export function Int(options: ColumnOptions = {}): PropertyDecorator {
  return Column({ type: 'int', ...options });
}

/** Also for times, as milliseconds since the epoch. */
export function Bigint(options: ColumnOptions = {}): PropertyDecorator {
  return Column({ type: 'bigint', ...options });
}
