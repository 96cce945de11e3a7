import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestDatabase, TestDialect } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from './admin.js';
import { ACCOUNT_SETTINGS, browserFor, recordAccounts, startNeighbours } from './release-accounts.js';
import { PASSWORD, startUaa } from './services.js';
import { webClient } from './web-client.js';

/** Fills a database with something of every kind, and writes it down as SQL beside the secrets that open it. */
export async function recordRelease(folder: string, dialect: TestDialect) {
  const env = {
    UAA_PUBLIC_URL: 'https://login.test/uaa',
    UAA_KEY_SECRET: 'only-for-this-fixture',
    ...ACCOUNT_SETTINGS,
  };
  const neighbours = await startNeighbours();
  const uaa = await startUaa(dialect, { ...env, ...neighbours.env });
  const { users, clients, clientSecrets } = await administrationOf(uaa);
  await users.add(TESTER, { username: 'zoë', password: PASSWORD }, ['ROLE_ADMIN']);
  await users.add(TESTER, { username: 'gone', password: PASSWORD });
  await users.setEnabled(TESTER, 'gone', false);
  const { secret: oldSecret } = await clients.add(TESTER, {
    clientId: 'billing',
    scopes: ['read'],
    tokenFormat: 'jwt',
  });
  const { secret } = await clientSecrets.rotate(TESTER, 'billing', {});

  const web = await webClient(uaa, {}, {}, env.UAA_PUBLIC_URL);
  const browser = browserFor(uaa);
  const { access_token: access, refresh_token: refresh } = await web.tokens('zoë', {}, browser);
  const revoked = await uaa.clientToken();
  await uaa.revoke(revoked);
  const jwt = await uaa.clientToken(`billing:${secret}`);
  const cookie = browser.jar.getCookieStringSync(`${env.UAA_PUBLIC_URL}/`);
  const accounts = await recordAccounts(uaa, env.UAA_PUBLIC_URL, neighbours);
  await uaa.stop();

  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, `${dialect}.sql`), await dump(uaa.db, dialect), { flag: 'wx' });
  const facts = {
    madeAt: Date.now(),
    env,
    secrets: [oldSecret, secret],
    web: web.basic,
    authorize: web.url(),
    access,
    refresh,
    revoked,
    jwt,
    cookie,
    accounts,
  };
  writeFileSync(join(folder, `${dialect}.json`), JSON.stringify(facts, null, 2), { flag: 'wx' });
}

async function dump(db: TestDatabase, dialect: TestDialect) {
  if (dialect === 'postgres') {
    const script = execFileSync('pg_dump', ['--inserts', '--no-owner', '--no-privileges', db.url], {
      encoding: 'utf8',
    });
    // Comments, and commands that only psql knows.
    return script.replace(/^(--( .*)?|\\\w+ \w+|)\n/gm, '');
  }
  const lines = [dialect === 'mysql' ? 'SET foreign_key_checks = 0' : 'PRAGMA defer_foreign_keys = 1'];
  const tables = (await db.tables()).filter((name) => !name.startsWith('sqlite_'));
  for (const table of tables) {
    const query =
      dialect === 'mysql'
        ? `SHOW CREATE TABLE ${table}`
        : `SELECT sql FROM sqlite_master WHERE tbl_name = '${table}' AND sql NOT NULL`;
    for (const row of await db.select(query)) lines.push(String(Object.values(row).at(-1)));
  }
  const literal = (value: unknown) =>
    typeof value === 'string'
      ? `'${value.replaceAll("'", "''").replaceAll('\\', dialect === 'mysql' ? '\\\\' : '\\')}'`
      : JSON.stringify(value);
  for (const table of tables)
    for (const row of await db.select(`SELECT * FROM ${table}`))
      lines.push(`INSERT INTO ${table} VALUES (${Object.values(row).map(literal).join(', ')})`);
  return `${lines.join(';\n')};\n`;
}
