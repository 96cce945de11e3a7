import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tools } from '@nest-uaa/test-support';

export interface Exchange {
  name: string;
  note?: string;
  request: { method: string; path: string; headers: Record<string, string>; body: string | null };
  response: { status: number; headers: Record<string, string>; body: string };
  decoded?: Record<string, { header: Record<string, unknown>; claims: Record<string, unknown> }>;
}

export function recording(file: string) {
  return readFileSync(join(tools.recordings!, file), 'utf8');
}

export function exchanges(): Exchange[] {
  return tools.recordings ? JSON.parse(recording('exchanges.json')) : [];
}

/** The rows of one table in Spring's dump, as a statement that both databases take. */
export function dumpedRows(table: string) {
  const [statement] = new RegExp(`INSERT INTO \`${table}\` VALUES\\n[^]*?;\\n`).exec(
    recording('database.sql'),
  )!;
  return statement.replaceAll('\\"', '"');
}
