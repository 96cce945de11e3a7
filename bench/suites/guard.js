// What a guard's cache costs: to fill, to use, to keep while nothing happens, and over a restart of auth-service.
import { setTimeout as sleep } from 'node:timers/promises';
import { startBalancer } from '../support/balancer.js';
import { interleave, measure, ROUNDS_WHEN_CLOSE, sendEachOnce } from '../support/load.js';
import { databaseWithUsers, signInAll } from '../support/population.js';
import { atLeast, atMost, median, printTargets } from '../support/report.js';
import { many, postForm, startHi, startUaa } from '../support/servers.js';

const METRICS_TOKEN = 'a-token-for-the-benchmark';
/** By then each cached token has been confirmed, and is watched. */
const SETTLE_MS = 6000;
/** After a load MariaDB goes on writing its log, and PostgreSQL publishes its counts late. */
const QUIET_MS = 15_000;
/** V8 tidies each heap once or twice in the minute after a load, which is a cost of that load. */
const TIDIED_MS = 60_000;

const greetings = (hi, tokens, more) => ({
  server: hi,
  url: hi.url,
  requests: tokens.map((token) => ['GET', '/hi', `Bearer ${token}`]),
  expected: 'hi,i am',
  ...more,
});

const openRoute = (hi, count = 1) => ({
  server: hi,
  url: hi.url,
  requests: Array(count).fill(['GET', '/actuator/info']),
  expected: 'service-hi',
});

export default async function run({ serverName, isQuick }) {
  const db = await databaseWithUsers(40_000, serverName);
  const uaa = await startUaa(db);
  const tokens = (await signInAll(uaa, 40_000)).map((each) => each.access);
  const some = tokens.slice(0, 10_000);

  // The database is still writing out the rows above.
  await sleep(isQuick ? 0 : 2 * QUIET_MS).then(() => db.query(db.server.analyze));
  const fills = await many(isQuick ? 1 : 7, () => fill(uaa, tokens, isQuick), 1);
  const guards = [await startHi(uaa)];
  const [hi] = guards;
  await sendEachOnce(greetings(hi, tokens));
  // Or PostgreSQL would do it by itself, a minute later.
  await sleep(isQuick ? 0 : SETTLE_MS).then(() => db.query(db.server.analyze));
  const rounds = await interleave(
    {
      'service-hi, an open route': openRoute(hi),
      "service-hi /hi, 10,000 users' tokens": greetings(hi, some),
    },
    isQuick ? { rounds: 5, warmUpSeconds: 3 } : { rounds: ROUNDS_WHEN_CLOSE },
  );
  const [open, guarded] = Object.values(rounds);
  const rows = [
    atMost(
      'A guard that has just started checks 10,000 new tokens',
      median(fills.map(({ cold }) => cold)),
      3,
      's',
    ),
    !isQuick &&
      atMost(
        'For comparison, it serves 10,000 calls to an open route',
        median(fills.map(({ open }) => open)),
        undefined,
        's',
      ),
    !isQuick &&
      atMost('A running guard checks 10,000 new tokens', median(fills.map(({ running }) => running)), 3, 's'),
    atLeast("/hi with 10,000 users' tokens, against an open route", guarded, open, 0.9),
  ];

  rows.push(...(await idleCost('one guard', uaa, guards, isQuick)));
  if (!isQuick) {
    while (guards.length < 5) {
      guards.push(await startHi(uaa));
      await sendEachOnce(greetings(guards.at(-1), tokens));
    }
    rows.push(...(await idleCost('five guards', uaa, guards)));
    rows.push(...(await besideWrites(uaa, guards)));
    for (const guard of guards) await guard.stop();
    rows.push(...(await restart(uaa, tokens.slice(0, 20_000))));
  }
  printTargets(rows);
}

/** In seconds. */
async function fill(uaa, tokens, isQuick) {
  const hi = await startHi(uaa);
  const cold = await sendEachOnce(greetings(hi, tokens.slice(0, 10_000)));
  if (!isQuick) await sleep(SETTLE_MS);
  const running = !isQuick && (await sendEachOnce(greetings(hi, tokens.slice(10_000, 20_000))));
  await hi.stop();
  if (isQuick) return { cold };
  const other = await startHi(uaa);
  return { cold, running, open: await sendEachOnce(openRoute(other, 10_000)).finally(other.stop) };
}

/** The share is that of the median window, which leaves out a late collection of a heap. */
async function costOver(seconds, { db, processorMs }, guards) {
  const spent = () =>
    guards.reduce((sum, guard) => sum + guard.processorMs(), processorMs() + db.processorMs());
  const windowSeconds = Math.min(4, seconds / 3);
  const rowsBefore = await db.rowsRead();
  const shareOfWindow = async () => {
    const before = spent();
    await sleep(windowSeconds * 1000);
    return (spent() - before) / (windowSeconds * 10);
  };
  const shares = await many(seconds / windowSeconds, shareOfWindow, 1);
  return { share: median(shares), rows: ((await db.rowsRead()) - rowsBefore) / seconds };
}

async function idleCost(name, uaa, guards, isQuick = false) {
  await sleep(isQuick ? QUIET_MS : TIDIED_MS);
  const { rows, share } = await costOver(isQuick ? 6 : 28, uaa, guards);
  return [
    atMost(`40,000 tokens in ${name}, no traffic: rows read`, rows, 200, 'a second'),
    atMost('Processor time of guards, server and database', share, 4, '% of a core'),
  ];
}

/** The second is the worst case for noticing edits: the table of users never looks unchanged. */
async function besideWrites(uaa, guards) {
  let id = 1_000_000;
  const insert = () =>
    uaa.db.query("INSERT INTO user (id, username, password) VALUES (?, ?, '')", [++id, `user${id}`]);
  const issue = () => postForm(`${uaa.url}/oauth/token`, { grant_type: 'client_credentials' });
  const rows = [];
  for (const [name, write] of [
    ['tokens a second are issued', issue],
    ['users a second are added in SQL', insert],
  ]) {
    const timer = setInterval(write, 200);
    const { share } = await costOver(20, uaa, guards).finally(() => clearInterval(timer));
    rows.push(atMost(`Processor time with five guards, while five ${name}`, share, undefined, '% of a core'));
  }
  return rows;
}

async function restart(first, tokens) {
  const second = await startUaa(first.db);
  let current = first;
  const hi = await startHi(await startBalancer(() => current), { METRICS_TOKEN });
  const misses = async () => {
    const response = await fetch(`${hi.url}/actuator/prometheus`, {
      headers: { authorization: `Bearer ${METRICS_TOKEN}` },
    });
    return Number(/^uaa_cache_misses_total (\d+)/m.exec(await response.text())[1]);
  };
  await sendEachOnce(greetings(hi, tokens));
  await sleep(SETTLE_MS);
  const load = greetings(hi, tokens);
  await measure(load, 3);
  const [calm, before] = [await measure(load, 5), await misses()];
  const during = measure(load, 10);
  await sleep(1000);
  current = second;
  await first.stop();
  await startUaa(first.db);
  const { p99Ms } = await during;
  return [
    atMost(
      'Of 20,000 tokens, asked for again when one of two replicas restarts',
      (((await misses()) - before) * 100) / tokens.length,
      1,
      '%',
    ),
    [
      '/hi, p99 before and over that restart',
      '',
      `${Math.round(calm.p99Ms)} ms and ${Math.round(p99Ms)} ms`,
      '',
    ],
  ];
}
