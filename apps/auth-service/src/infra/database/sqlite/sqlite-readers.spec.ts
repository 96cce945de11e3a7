import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { later, temporaryFolder } from '@nest-uaa/test-support';
import { SqliteReaders } from './sqlite-readers.js';

/** Works for some seconds, and then fails on broken JSON. So the error tells whether it was stopped before its end. */
const LONG = `SELECT json('[' || COUNT(*)) FROM (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 1e8) SELECT i FROM n)`;

it('stops a query in time, although garbage is collected while it runs', async () => {
  setFlagsFromString('--expose-gc');
  const collectGarbage = runInNewContext('gc');
  const readers = new SqliteReaders(join(temporaryFolder(), 'uaa.db'));
  later(() => readers.close());
  await readers.select('SELECT 1');

  const outcome = readers.select(LONG, [], 500).catch((error) => error);
  await sleep(100);
  collectGarbage();
  expect(await outcome).toMatchObject({ failure: 'too-slow' });
});
