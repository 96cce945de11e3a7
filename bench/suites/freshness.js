// How long a resource server goes on accepting what has changed, and whether hashing or signing stalls checks.
import { setTimeout as sleep } from 'node:timers/promises';
import { openAdministration, UsersService } from '@nest-uaa/auth-service';
import { later } from '../support/cleanup.js';
import { forms, measure } from '../support/load.js';
import { databaseWithUsers, signInAll } from '../support/population.js';
import { atMost, measured, percentile, printTargets } from '../support/report.js';
import { many, PASSWORD, postForm, startHi, startRedis, startUaa } from '../support/servers.js';

/** With fewer, the 99th percentile would be one of the two or three slowest. */
const SAMPLES = 1000;
const WARM_UP = 300;
const USERS = 8 * SAMPLES;
/** What docs/fresh-answers.md promises. */
const [BY_EVENT_MS, BY_SQL_MS] = [250, 5000];
const CLIENT_GRANT = { grant_type: 'client_credentials' };

async function statusAt(guard, token) {
  const response = await fetch(`${guard.url}/hi`, { headers: { authorization: `Bearer ${token}` } });
  await response.arrayBuffer();
  return response.status;
}

/** From the moment each change is acknowledged to the first 401, with the tokens cached and watched beforehand. */
async function delays(guard, holders, change, concurrency = 2) {
  for (const { access } of holders)
    if ((await statusAt(guard, access)) !== 200) throw new Error('A good token was refused');
  await sleep(4000);
  const measureOne = async (index) => {
    await sleep(Math.random() * 40 * concurrency);
    await change(holders[index]);
    const changedAt = performance.now();
    while ((await statusAt(guard, holders[index].access)) !== 401) {
      if (performance.now() - changedAt > 20_000) throw new Error('A change never arrived');
      await sleep(concurrency);
    }
    return performance.now() - changedAt;
  };
  return many(holders.length, measureOne, concurrency);
}

/** The 99th percentile of checks that must read the database, one at a time, while 64 connections ask for tokens. */
async function checksDuring(uaa, holders, grant) {
  const check = ({ access }) => postForm(`${uaa.url}/oauth/check_token`, { token: access });
  const storm = forms(uaa, '/oauth/token', [grant], 'access_token');
  await Promise.all([check(holders.pop()), postForm(`${uaa.url}/oauth/token`, grant)]);
  const storming = measure(storm, 9);
  await sleep(3000);
  const waits = [];
  for (const endsAt = performance.now() + 5000; holders.length > 0 && performance.now() < endsAt;) {
    const askedAt = performance.now();
    await check(holders.pop());
    waits.push(performance.now() - askedAt);
  }
  await storming;
  return percentile(waits, 0.99);
}

export default async function run({ serverName }) {
  const db = await databaseWithUsers(USERS, serverName);
  const [near, far] = [await startUaa(db), await startUaa(db, { UAA_TOKEN_FORMAT: 'jwt' })];
  const holders = (await signInAll(near, USERS)).map(({ access }, index) => ({ access, id: index + 1 }));
  const next = (count = SAMPLES) => holders.splice(-count);
  const hi = await startHi(near);
  const administration = await openAdministration({ DATABASE_URL: db.url });
  const users = administration.app.get(UsersService);
  later(() => administration.app.close());

  const revokeAt =
    ({ url }) =>
    ({ access }) =>
      postForm(`${url}/oauth/revoke`, { token: access });
  const p99 = async (name, ...how) =>
    atMost(`${name}, p99`, percentile(await delays(...how), 0.99), BY_EVENT_MS, 'ms');
  const rows = [
    await p99('Revocation at the same replica', hi, next(), revokeAt(near)),
    await p99('Revocation at another replica', hi, next(), revokeAt(far)),
    await p99('User disabled by the code of `user disable`', hi, next(), ({ id }) =>
      users.setEnabled({ name: 'cli:bench' }, `user${id}`, false),
    ),
  ];
  const deleteUser = ({ id }) =>
    db.query('DELETE FROM user_role WHERE user_id = ?; DELETE FROM user WHERE id = ?', [id, id]);
  rows.push(
    atMost(
      'User deleted in SQL, slowest',
      Math.max(...(await delays(hi, next(), deleteUser, 50))),
      BY_SQL_MS,
      'ms',
    ),
  );
  // PostgreSQL wakes the other replicas by itself.
  if (serverName === 'MariaDB') {
    const env = { REDIS_URL: await startRedis() };
    const [one, other] = [await startUaa(db, env), await startUaa(db, env)];
    const guard = await startHi(one);
    // The servers of the other rows are as warm by now.
    await delays(guard, next(WARM_UP), revokeAt(other));
    rows.push(await p99('Revocation at another replica, with Redis', guard, next(), revokeAt(other)));
    for (const each of [guard, one, other]) await each.stop();
  }
  const login = { grant_type: 'password', username: 'user1', password: PASSWORD };
  printTargets([
    ...rows,
    measured(
      'Uncached check during 64 JWT grants at once, p99',
      await checksDuring(far, next(), CLIENT_GRANT),
      'ms',
    ),
    measured('Uncached check during 64 logins at once, p99', await checksDuring(near, next(), login), 'ms'),
  ]);
}
