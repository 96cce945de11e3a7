import { createDatabase, later, sleep } from '@nest-uaa/test-support';
import { openDatabase } from './open-database.js';

describe('long work on SQLite', () => {
  const count = (upTo: number) =>
    `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${upTo})`;

  async function open() {
    const database = await openDatabase({
      databaseUrl: (await createDatabase('sqlite')).url,
      databasePoolSize: 1,
      databaseTimeoutMs: 5000,
    });
    later(() => database.close());
    return database;
  }

  it('lets a write pass one long query', async () => {
    const database = await open();
    const order: string[] = [];
    const reading = database.forLongQueries
      .select(`${count(5_000_000)} SELECT i FROM n WHERE i IN (1, 5000000)`)
      .finally(() => order.push('read'));
    await sleep(20);
    await database.execute("INSERT INTO role (name) VALUES ('A')");
    await sleep(1);
    order.push('written');
    expect([await reading, order]).toEqual([
      [{ i: 1 }, { i: 5_000_000 }],
      ['written', 'read'],
    ]);
  });

  it('lets the event loop turn between many statements, and between many rows', async () => {
    const database = await open();
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    later(() => clearInterval(timer));
    await database.transaction(async (db) => {
      for (let left = 1_000_000; turns < 3 && left > 0; left--) await db.select('SELECT 1');
    });
    expect(turns).toBe(3);
    let first: number | undefined;
    for await (const { i } of database.stream<{ i: number }>(`${count(300_000)} SELECT i FROM n`)) {
      first ??= turns;
      if (turns > first + 2 || i === 300_000) break;
    }
    expect(turns).toBeGreaterThan(first! + 2);
  });
});
