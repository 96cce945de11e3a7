// Long work on an installation with a million users: what it costs, and how long it keeps others waiting.
import { hash, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import bcrypt from 'bcrypt';
import Libsql from 'libsql';
import { runCommand, scratchFolder } from '../support/command.js';
import { createDatabase } from '../support/databases.js';
import { figure, measured, printTable, printTargets } from '../support/report.js';
import { CLIENT, PASSWORD, postForm, startUaa } from '../support/servers.js';

const [USERS, TOKENS, CLIENTS] = [1_000_000, 500_000, 10_000];

/** Seven rows for each user, one of them a login in the audit trail. */
function populate(path) {
  const db = new Libsql(path);
  const password = bcrypt.hashSync(PASSWORD, 4);
  // With another fingerprint each password would look changed in SQL, and reading a user would write.
  const fingerprint = hash('sha256', password, 'base64url').slice(0, 16);
  db.exec(`BEGIN;
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${USERS})
      INSERT INTO user SELECT i, '${password}', 'user' || i FROM n;
    INSERT INTO role VALUES (1, 'ROLE_USER');
    INSERT INTO user_role SELECT id, 1 FROM user;
    INSERT INTO uaa_subject SELECT id, lower(hex(randomblob(18))), username, '${fingerprint}' FROM user;
    INSERT INTO uaa_username SELECT hex(randomblob(21)), id FROM user;
    INSERT INTO uaa_account (user_id, created_at) SELECT id, ${Date.now()} FROM user;
    INSERT INTO uaa_profile (user_id, username, password_mark, email, name)
      SELECT id, username, '${fingerprint}', username || '@example.com', 'Person Number ' || id FROM user;
    INSERT INTO uaa_audit (created_at, type, username) SELECT ${Date.now()} - (${USERS} - id) * 50, 'login', username FROM user;
    INSERT INTO oauth_client_details (client_id, client_secret, scope, authorized_grant_types, authorities)
      VALUES ('${CLIENT.id}', '${CLIENT.secret}', 'uaa.admin', 'client_credentials', 'ROLE_UAA_ADMIN');
    INSERT INTO oauth_client_details (client_id, scope, web_server_redirect_uri)
      SELECT 'app' || id, 'read', 'https://app' || id || '.example/in' FROM user WHERE id <= ${CLIENTS};
    INSERT INTO uaa_token (id, kind, client_id, scope, details, issued_at)
      SELECT '0' || (100000000 + id), 'access', 'app1', 'read', '{}', 1 FROM user WHERE id <= ${TOKENS};
    COMMIT; PRAGMA wal_checkpoint(TRUNCATE)`);
  db.close();
}

/** One request after another goes on during the job. Any refusal fails the run. */
async function besideRequests(request, job) {
  const [startedAt, state] = [performance.now(), { tookMs: undefined, longestMs: 0 }];
  const ask = async () => {
    while (state.tookMs === undefined) {
      const askedAt = performance.now();
      await request();
      state.longestMs = Math.max(state.longestMs, performance.now() - askedAt);
      await sleep(5);
    }
  };
  await Promise.all([ask(), job().finally(() => (state.tookMs = performance.now() - startedAt))]);
  return [state.tookMs, state.longestMs].map((ms) => `${figure(Math.round(ms))} ms`);
}

async function onSqlite(url, folder) {
  const uaa = await startUaa({ url });
  const grant = () => postForm(`${uaa.url}/oauth/token`, { grant_type: 'client_credentials' });
  const headers = { authorization: `Bearer ${(await grant()).access_token}` };
  const admin = (path, method) => async () => {
    const response = await fetch(`${uaa.url}/admin/${path}`, { method, headers });
    // A search may be stopped for its time.
    if (!response.ok && response.status !== 422) throw new Error(`${path} answered ${response.status}`);
    await response.text();
  };
  const preflight = async () => {
    const origin = `https://app${CLIENTS}.example`;
    const response = await fetch(`${uaa.url}/oauth/token`, { method: 'OPTIONS', headers: { origin } });
    if (response.headers.get('access-control-allow-origin') !== origin)
      throw new Error('The origin was refused');
  };
  const jobs = {
    'A backup': () => runCommand(url, 'database', 'backup', join(folder, 'backup.db')),
    'A search for nobody': admin(`users?contains=${randomUUID()}`),
    'Users by the start of the name': admin('users?search=user99'),
    'The audit trail by two filters': admin('audit?type=login&clientId=none'),
    "The overview's chart": admin('overview'),
    'The first request with an origin': preflight,
    'The next one': preflight,
    "Revoking a client's tokens": admin('tokens?clientId=app1', 'DELETE'),
  };
  const rows = [];
  for (const [name, job] of Object.entries(jobs)) rows.push([name, ...(await besideRequests(grant, job))]);
  printTable(['On SQLite', 'Takes', 'Longest wait for a token meanwhile'], rows);
  await uaa.stop();
}

export default async function run() {
  const folder = scratchFolder();
  const [first, last] = ['first.db', 'last.db'].map((name) => `sqlite:${join(folder, name)}`);
  await runCommand(first, 'group', 'add', 'staff');
  populate(join(folder, 'first.db'));
  const [mariadb, postgres] = [(await createDatabase()).url, (await createDatabase('PostgreSQL')).url];
  const rows = [];
  for (const [name, from, to] of [
    ['SQLite to MariaDB', first, mariadb],
    ['MariaDB to PostgreSQL', mariadb, postgres],
    ['PostgreSQL to SQLite', postgres, last],
  ]) {
    const { megabytes, seconds } = await runCommand(from, 'database', 'copy', to);
    rows.push(measured(`Peak memory, ${name}`, megabytes, 'MB'), measured(`Time, ${name}`, seconds, 's'));
  }
  printTargets(rows);
  await onSqlite(first, folder);
}
