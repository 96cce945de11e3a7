// npm run bench [-- quick | suite…]. docs/performance.md gives the method and the variables.
import { mkdirSync, writeFileSync } from 'node:fs';
import { cleanUp } from './support/cleanup.js';
import { SERVERS } from './support/databases.js';
import { checkMachine } from './support/machine.js';
import { countStolenTime } from './support/processor.js';

const ON_EACH_DATABASE = ['peers', 'guard', 'freshness'];
const SUITES = [...ON_EACH_DATABASE, 'scale', 'takeover', 'registry', 'lists', 'import', 'upkeep'];

const named = process.argv.slice(2);
const isQuick = named.join() === 'quick';
const chosen = isQuick ? ['peers', 'guard'] : named.length > 0 ? named : SUITES;
const serverNames = process.env.BENCH_DATABASES?.split(',') ?? (isQuick ? ['MariaDB'] : Object.keys(SERVERS));
for (const [kind, names, known] of [
  ['suite', chosen, SUITES],
  ['database', serverNames, Object.keys(SERVERS)],
]) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) continue;
  console.error(`There is no ${kind} "${unknown}". Choose from ${known.join(', ')}.`);
  process.exit(1);
}

const runs = chosen.flatMap((name) =>
  (ON_EACH_DATABASE.includes(name) ? serverNames : ['MariaDB']).map((serverName) => ({ name, serverName })),
);
process.once('SIGINT', () => cleanUp().finally(() => process.exit(130)));
console.log(await checkMachine(new Set(runs.map(({ serverName }) => serverName))));
const output = new URL('results/', import.meta.url);
mkdirSync(output, { recursive: true });
for (const { name, serverName } of runs) {
  console.log(`\n## ${name}${ON_EACH_DATABASE.includes(name) ? ` on ${serverName}` : ''}\n`);
  const stolenPercent = countStolenTime();
  try {
    const files = await (await import(`./suites/${name}.js`)).default({ serverName, isQuick });
    for (const [file, content] of Object.entries(files ?? {})) writeFileSync(new URL(file, output), content);
    console.log(`The host withheld ${stolenPercent()}% of the processor time that this suite wanted.`);
  } finally {
    await cleanUp();
  }
}
