// What a guard's cache costs: to fill, to use, and to keep while nothing happens.
import { setTimeout as sleep } from 'node:timers/promises';
import { interleave, sendEachOnce } from '../support/load.js';
import { databaseWithUsers, signInAll } from '../support/population.js';
import { measured, printTargets, ratio } from '../support/report.js';
import { startHi, startServer, startUaa } from '../support/servers.js';

const USERS = 10_000;
/** After a load the processes tidy their heaps, MariaDB goes on writing its log, and PostgreSQL publishes its counts late. */
const QUIET_MS = 60_000;
const IDLE_SECONDS = 30;

export default async function run({ serverName, isQuick }) {
  const uaa = await startUaa(await databaseWithUsers(USERS, serverName));
  const signIns = await signInAll(uaa, USERS);
  const hi = await startHi(uaa);
  const stock = await startServer('peers/passport-bearer.js');
  const load = (server, requests, expected) => ({ server, url: server.url, requests, expected });
  const withTokens = (path) => signIns.map(({ access }) => ['GET', path, `Bearer ${access}`]);
  const greetings = load(hi, withTokens('/hi'), 'hi,i am');

  const fillSeconds = await sendEachOnce(greetings);
  const [open, guarded] = ['service-hi, an open route', "service-hi /hi, 10,000 users' tokens"];
  const [stockOpen, stockGuarded] = ['Stock Nest, an open route', "Stock Nest, Passport's guard alone"];
  const rounds = await interleave(
    {
      [open]: load(hi, [['GET', '/actuator/info']], 'service-hi'),
      [guarded]: greetings,
      [stockGuarded]: load(stock, withTokens('/guarded'), 'hi'),
      [stockOpen]: load(stock, [['GET', '/open']], 'hi'),
    },
    isQuick ? { rounds: 9 } : {},
  );
  printTargets([
    ratio("/hi with 10,000 users' tokens, against an open route", rounds[guarded], rounds[open], 0.85),
    ratio("Passport's guard alone, against an open route", rounds[stockGuarded], rounds[stockOpen]),
    measured('A guard that has just started checks 10,000 new tokens', fillSeconds, 's'),
    ...(isQuick ? [] : await idleCost(uaa, hi)),
  ]);
}

async function idleCost(uaa, hi) {
  const spentMs = () => hi.processorMs() + uaa.processorMs() + uaa.db.processorMs();
  await sleep(QUIET_MS);
  const [rowsBefore, msBefore] = [await uaa.db.rowsRead(), spentMs()];
  await sleep(IDLE_SECONDS * 1000);
  const [ms, rows] = [spentMs() - msBefore, (await uaa.db.rowsRead()) - rowsBefore];
  return [
    measured('Without traffic: rows read', rows / IDLE_SECONDS, 'a second'),
    measured(
      'Without traffic: processor time of guard, server and database',
      ms / IDLE_SECONDS,
      'ms a second',
    ),
  ];
}
