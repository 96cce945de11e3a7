// The admin API's lists with 1,000,000 users, each with a profile, a role, a sign-in, a token and an audit event.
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
    'Users, by the start of an address': (id) => `users?email=person.${id}`,
    "A user's tokens": (id) => `tokens?username=user${id}`,
    "A client's tokens, any page": (id) => `tokens?clientId=app&after=${String(id).padStart(12, '0')}`,
    'Audit trail, any page of a type': (id) => `audit?type=login&after=${id}`,
    "A user's audit trail": (id) => `audit?username=user${id}`,
    Overview: () => 'overview',
  };
  const time = async (path, findsNobody = false) => {
    const startedAt = performance.now();
    const response = await fetch(`${uaa.url}/admin/${path}`, {
      headers: { authorization: `Bearer ${token}` },
    });
    const { items, error } = await response.json();
    if (findsNobody ? items?.length !== 0 && error !== 'search_too_slow' : !items?.length)
      throw new Error(`${path}: wrong items, status ${response.status}`);
    return Math.ceil(performance.now() - startedAt);
  };
  const rows = [
    measured('A search for a part that nobody has', await time('users?contains=nobody', true), 'ms'),
  ];
  for (const [name, pathFor] of Object.entries(pages)) {
    const times = [];
    // The first call warms the route up.
    for (let sample = 0; sample <= SAMPLES; sample++) times.push(await time(pathFor(1000 + sample * 47_111)));
    rows.push(measured(name, Math.max(...times.slice(1)), 'ms'));
  }
  printTargets(rows);
}
