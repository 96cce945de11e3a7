import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase, eventually, type TestDatabase } from '@nest-uaa/test-support';
import { recording } from '../spring/recordings.js';

const fixture = (name: string) => readFileSync(join(__dirname, '../fixtures', name), 'utf8');
const BLOBS = JSON.parse(fixture('java-blobs.json'));
export const TOKEN_TABLES = fixture('spring-token-tables.sql');

export async function restoredDump() {
  const db = await createDatabase('mysql');
  await db.run(recording('database.sql'));
  return db;
}

/** Writes the rows that Spring would for one sign-in. `principal` names a blob in java-blobs.json. */
export async function springIssues(
  db: TestDatabase,
  principal: string,
  { refresh = randomUUID(), refreshBlob = 'refresh', rowKey = randomUUID() } = {},
) {
  const access = randomUUID();
  const blob = (name: string) => {
    const text = Buffer.from(BLOBS[name], 'base64')
      .toString('latin1')
      .replace(/aaaaaaaa-[a-]{27}/, access)
      .replace(/rrrrrrrr-[r-]{27}/, refresh);
    return `0x${Buffer.from(text, 'latin1').toString('hex')}`;
  };
  await db.run(`REPLACE INTO oauth_access_token VALUES (MD5('${access}'), ${blob('access')}, '${rowKey}', NULL, 'app', ${blob(principal)}, MD5('${refresh}'));
    DELETE FROM oauth_refresh_token WHERE token_id = MD5('${refresh}');
    INSERT INTO oauth_refresh_token VALUES (MD5('${refresh}'), ${blob(refreshBlob)}, ${blob(principal)})`);
  return { access, refresh, rowKey };
}

/** Waits until the server knows that its index holds every row. */
export function indexed(db: TestDatabase) {
  const sql = `SELECT 1 FROM uaa_spring_pass p JOIN information_schema.tables t ON t.table_schema = DATABASE()
    AND t.table_name = CONCAT('oauth_', p.kind, '_token') AND p.table_version = CONCAT_WS('/', create_time, update_time)`;
  return eventually(async () => expect(await db.select(sql)).toHaveLength(2));
}
