import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { figure, median, printTable } from './report.js';
import { BASIC, pathOf } from './servers.js';

const SECONDS = Number(process.env.BENCH_SECONDS ?? 1);

/** A load of POSTs with the client's credentials, taking the forms in turn. */
export function forms(server, route, bodies, expected, more) {
  const { pathname: path } = new URL(server.url + route);
  return {
    server,
    url: server.url,
    requests: bodies.map((body) => ['POST', path, BASIC, new URLSearchParams(body)]),
    expected,
    ...more,
  };
}

/**
 * Runs wrk on core 1, and fails unless every answer is a 200 that holds the expected text. Gives the rate, and the
 * microseconds of processor time for a request at `server` and its database.
 */
export async function measure(load, seconds = SECONDS) {
  const spent = () => [load.server?.processorMs(), load.server?.db?.processorMs()];
  const before = spent();
  const { answers, seconds: took } = await runWrk(load, seconds);
  const [serverUs, databaseUs] = spent().map((ms, index) => ((ms - before[index]) * 1000) / answers);
  // The next run goes on where this one stopped.
  load.skip = ((load.skip ?? 0) + answers) % load.requests.length;
  return { rate: answers / took, serverUs, databaseUs };
}

/** The seconds until as many answers have come as there are requests. */
export async function sendEachOnce(load) {
  const { answers, seconds } = await runWrk({ ...load, stopsAfter: load.requests.length }, 120);
  if (answers < load.requests.length) throw new Error(`${load.url}: only ${answers} answers in time`);
  return seconds;
}

async function runWrk({ url, requests, expected, connections = 64, skip = 0, stopsAfter = 0 }, seconds) {
  const folder = mkdtempSync(join(tmpdir(), 'nest-uaa-bench-'));
  try {
    const file = join(folder, 'requests');
    const inOrder = [...requests.slice(skip), ...requests.slice(0, skip)];
    writeFileSync(
      file,
      inOrder
        .map(
          ([method, path, authorization = '', body = '']) =>
            `${method}\t${path}\t${authorization}\t${body}\n`,
        )
        .join(''),
    );
    const options = [
      '-t1',
      `-c${connections}`,
      `-d${seconds}s`,
      '--timeout',
      '10s',
      '-s',
      pathOf('support/checked.lua'),
    ];
    const { stdout } = await promisify(execFile)('taskset', [
      '-c',
      '1',
      'wrk',
      ...options,
      new URL(url).origin,
      '--',
      file,
      expected,
      String(stopsAfter),
    ]);
    const result = JSON.parse(/^\{.*\}$/m.exec(stdout)[0]);
    if (result.wrong > 0 || result.answers === 0)
      throw new Error(`${url}: ${result.wrong} wrong of ${result.answers} answers\n${stdout}`);
    return result;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/**
 * Runs every load once in each of many short rounds, in alternating order, so that a slow moment of the machine hits
 * neighbours alike. A load may be a function. Returns the rounds of each.
 */
export async function interleave(loads, { rounds = 15, warmUpSeconds = 5 } = {}) {
  const only = new RegExp(process.env.BENCH_ONLY ?? '');
  const chosen = Object.entries(loads).filter(([name]) => only.test(name));
  const run = (load, seconds) => (typeof load === 'function' ? load(seconds) : measure(load, seconds));
  const results = Object.fromEntries(chosen.map(([name]) => [name, []]));
  for (const [, load] of chosen) await run(load, load.warmUpSeconds ?? warmUpSeconds);
  for (let round = 0; round < Number(process.env.BENCH_ROUNDS ?? rounds); round++)
    for (const [name, load] of round % 2 ? chosen.toReversed() : chosen)
      results[name].push(await run(load, SECONDS * (load.lengthFactor ?? 1)));
  const middle = (all, name) => {
    const value = median(all.map((each) => each[name]));
    return Number.isFinite(value) ? figure(value) : '';
  };
  if (chosen.length > 0)
    printTable(
      ['Load', 'A second', 'Server, µs', 'Database, µs'],
      Object.entries(results).map(([name, all]) => [
        name,
        ...['rate', 'serverUs', 'databaseUs'].map((each) => middle(all, each)),
      ]),
    );
  return results;
}
