import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase, eventually, type ServerDialect, type TestDatabase } from '@nest-uaa/test-support';
import { recording } from './recordings.js';

const fixture = (name: string) => readFileSync(join(__dirname, '../fixtures', name), 'utf8');
const BLOBS = JSON.parse(fixture('java-blobs.json'));
const isPostgres = (db: TestDatabase) => db.url.startsWith('postgres');

export function tokenTables(dialect: ServerDialect) {
  const sql = fixture('spring-token-tables.sql');
  return dialect === 'mysql' ? sql : sql.replaceAll('mediumblob', 'bytea').replaceAll(' CHARSET utf8mb4', '');
}

export async function restoredDump() {
  const db = await createDatabase('mysql');
  await db.run(recording('database.sql'));
  return db;
}

/** Writes the rows that Spring would for one sign-in. `principal` names a blob in java-blobs.json. */
export async function springIssues(
  db: TestDatabase,
  principal: string,
  {
    refresh = randomUUID(),
    refreshBlob = 'refresh',
    rowKey = randomUUID(),
    value = randomUUID() as string,
  } = {},
) {
  const access = value;
  const blob = (name: string) => {
    const text = Buffer.from(BLOBS[name], 'base64')
      .toString('latin1')
      .replace(
        /..aaaaaaaa-[a-]{27}/s,
        () => String.fromCharCode(access.length >> 8, access.length & 0xff) + access,
      )
      .replace(/rrrrrrrr-[r-]{27}/, refresh);
    const hex = Buffer.from(text, 'latin1').toString('hex');
    return isPostgres(db) ? `decode('${hex}', 'hex')` : `0x${hex}`;
  };
  await db.run(`DELETE FROM oauth_access_token WHERE authentication_id = '${rowKey}';
    INSERT INTO oauth_access_token VALUES (MD5('${access}'), ${blob('access')}, '${rowKey}', NULL, 'app', ${blob(principal)}, MD5('${refresh}'));
    DELETE FROM oauth_refresh_token WHERE token_id = MD5('${refresh}');
    INSERT INTO oauth_refresh_token VALUES (MD5('${refresh}'), ${blob(refreshBlob)}, ${blob(principal)})`);
  return { access, refresh, rowKey };
}

/** Waits until the server knows that its index holds every row. */
export async function indexed(db: TestDatabase) {
  if (isPostgres(db)) {
    const [{ now }] = await db.select('SELECT CAST(EXTRACT(EPOCH FROM now()) * 1000 AS bigint) AS now');
    const passes = `SELECT 1 FROM uaa_spring_pass WHERE started_at > ${now}`;
    return eventually(async () => expect(await db.select(passes)).toHaveLength(2));
  }
  const sql = `SELECT 1 FROM uaa_spring_pass p JOIN information_schema.tables t ON t.table_schema = DATABASE()
    AND t.table_name = CONCAT('oauth_', p.kind, '_token') AND p.table_version = CONCAT_WS('/', create_time, update_time)`;
  return eventually(async () => expect(await db.select(sql)).toHaveLength(2));
}
