// The admin API's lists with 1,000,000 users, each with a profile, a role, a sign-in, a token and an audit event.
import { setTimeout as sleep } from 'node:timers/promises';
import { databaseWithUsers } from '../support/population.js';
import { measured, printTargets } from '../support/report.js';
import { CLIENT, postForm, startUaa } from '../support/servers.js';

const USERS = 1_000_000;
const SAMPLES = 20;

async function fill(db) {
  const now = Date.now();
  const each = `FROM seq_1_to_${USERS}`;
  const id = "LPAD(seq, 12, '0')";
  await db.query(
    `INSERT INTO uaa_authorization SELECT ${id}, 'app', seq, CONCAT('user', seq), '', NULL, '{}', ${now} ${each}`,
  );
  await db.query(
    `INSERT INTO uaa_token SELECT ${id}, 'access', ${id}, 'app', 'read', '{}', ${now}, ${now + 3600_000}, 0, NULL, 0, NULL ${each}`,
  );
  await db.query(
    `INSERT INTO uaa_profile (user_id, username, password_mark, email, name) SELECT seq, CONCAT('user', seq), '', CONCAT('person.', seq, '@example.com'), CONCAT('Person Number ', seq) ${each}`,
  );
  // Spread over 90 days.
  await db.query(
    `INSERT INTO uaa_audit (created_at, type, username, client_id) SELECT ${now} - (${USERS} - seq) * 7700, 'login', CONCAT('user', seq), 'app' ${each}`,
  );
  await db.query(
    "UPDATE oauth_client_details SET scope = 'uaa.admin', authorities = 'ROLE_UAA_ADMIN' WHERE client_id = ?",
    [CLIENT.id],
  );
}

/** The seconds until the server uses less than a tenth of a core. */
async function untilIdle({ processorMs }) {
  for (let seconds = 0; ; seconds++) {
    const before = processorMs();
    await sleep(1000);
    if (processorMs() - before < 100) return seconds;
  }
}

export default async function run() {
  const db = await databaseWithUsers(USERS);
  await fill(db);
  const uaa = await startUaa(db);
  const { access_token: token } = await postForm(`${uaa.url}/oauth/token`, {
    grant_type: 'client_credentials',
  });
  const pages = {
    'Users, any page': (id) => `users?after=user${id}`,
    'Users, by prefix': (id) => `users?search=user${String(id).slice(0, 3)}`,
    'Users, by a common part of a name': () => 'users?contains=number',
    'Users, by a rare part of an address': (id) => `users?contains=.${id}@`,
    "A user's tokens": (id) => `tokens?username=user${id}`,
    "A client's tokens, any page": (id) => `tokens?clientId=app&after=${String(id).padStart(12, '0')}`,
    'Audit trail, any page of a type': (id) => `audit?type=login&after=${id}`,
    "A user's audit trail": (id) => `audit?username=user${id}`,
    Overview: () => 'overview',
  };
  const time = async (path, hasItems = true) => {
    const startedAt = performance.now();
    const response = await fetch(`${uaa.url}/admin/${path}`, {
      headers: { authorization: `Bearer ${token}` },
    });
    if ((await response.json()).items?.length > 0 !== hasItems || !response.ok)
      throw new Error(`${path}: wrong items, status ${response.status}`);
    return Math.ceil(performance.now() - startedAt);
  };
  const firstSearchMs = await time('users?contains=.999@');
  const indexSeconds = await untilIdle(uaa);
  const rows = [
    measured('The first search for a part, which has no index yet', firstSearchMs, 'ms'),
    measured('The index is then ready after', indexSeconds, 's'),
    measured('A search for a part that nobody has', await time('users?contains=nobody', false), 'ms'),
  ];
  for (const [name, pathFor] of Object.entries(pages)) {
    const times = [];
    // The first call warms the route up.
    for (let sample = 0; sample <= SAMPLES; sample++) times.push(await time(pathFor(1000 + sample * 47_111)));
    rows.push(measured(name, Math.max(...times.slice(1)), 'ms'));
  }
  printTargets(rows);
}
