import { Clock, EVERYTHING } from '@nest-uaa/protocol';
import { createDatabase, describeEachDatabase, later, times } from '@nest-uaa/test-support';
import { openDatabase } from '../database/opening/open-database.js';
import type { Implementations } from '../nest/implementations.js';
import { SharedClock } from '../time/shared-clock.js';
import { ChangeLog } from './change-log.js';
import { auditedTypes, defineEvent, type DomainEvent, type EventUser } from './domain-event.js';
import type { EventListener } from './event-listener.js';

const Renamed = defineEvent<{ user: EventUser; to: string }>('renamed', {
  audit: ({ to }) => `to ${to}`,
  tags: ({ user }) => [`u:${user.id}`],
});
const Looked = defineEvent<{ user: EventUser }>('looked', { audit: true });
const Touched = defineEvent<{ tags: string[] }>('touched', { audit: false, tags: ({ tags }) => tags });

const ANN = { id: '7', subject: 'sub-7', username: 'ann' };
const ADMIN = { name: 'user:admin', address: '192.0.2.1' };
const NOTHING = { heard: [], audit: [], stored: [], published: [] };

it('knows the audited types from their declarations, and refuses a second one of a name', () => {
  expect(auditedTypes()).toEqual(['looked', 'renamed']);
  expect(() => defineEvent('renamed', { audit: true })).toThrow('declared twice');
});

describeEachDatabase('events', (dialect) => {
  /** The listener writes what it hears to a table, through the event's transaction. */
  async function setUp(listensTo: (event: DomainEvent) => boolean = ({ isAudited }) => isAudited) {
    const { url } = await createDatabase(dialect);
    const database = await openDatabase({ databaseUrl: url, databasePoolSize: 5, databaseTimeoutMs: 10_000 });
    later(() => database.close());
    await database.execute('CREATE TABLE heard (line VARCHAR(200))');
    const listener: EventListener = {
      listensTo,
      handle: async ({ type, user }, change, actor) => {
        const line = [type, user?.subject, user?.username, actor.name].join(' ');
        await change.execute('INSERT INTO heard (line) VALUES (?)', [line]);
      },
    };
    const implementations = { of: () => [listener] } as unknown as Implementations;
    const log = new ChangeLog(database, new SharedClock(database, new Clock()), implementations);
    const published: (readonly string[])[] = [];
    log.committed.subscribe((tags) => published.push(tags));
    const column = async (sql: string) =>
      (await database.select<{ text: string }>(sql)).map(({ text }) => text);
    const outcome = async () => ({
      heard: await column('SELECT line AS text FROM heard'),
      audit: await database.select('SELECT type, actor, address, username, detail FROM uaa_audit'),
      stored: await column('SELECT tags AS text FROM uaa_event'),
      published,
    });
    return { log, outcome };
  }

  it('gives a committed change its audit line and its tags, and a listener hears it once', async () => {
    const { log, outcome } = await setUp();
    await log.change(ADMIN, async (change) => {
      await change.emit(Touched({ tags: ['a:1'] }));
      await change.emit(Renamed({ user: ANN, to: 'anne' }));
    });
    expect(await outcome()).toEqual({
      heard: ['renamed sub-7 ann user:admin'],
      audit: [
        { type: 'renamed', actor: 'user:admin', address: '192.0.2.1', username: 'ann', detail: 'to anne' },
      ],
      stored: ['a:1 u:7'],
      published: [['a:1', 'u:7']],
    });
  });

  it('lets nothing follow from a change that is rolled back, or that emits nothing', async () => {
    const { log, outcome } = await setUp();
    const refuse = () => Promise.reject(new Error('refused'));
    const renamed = Renamed({ user: ANN, to: 'anne' });
    await expect(log.change(ADMIN, (change) => change.emit(renamed).then(refuse))).rejects.toThrow('refused');
    for (const actor of [{ assertEntitled: refuse }, { assertAcceptable: refuse }])
      await expect(log.change(actor, (change) => change.emit(renamed))).rejects.toThrow('refused');
    await log.change(ADMIN, () => Promise.resolve());
    expect(await outcome()).toEqual(NOTHING);
  });

  it.each([true, false])(
    'records an event that comes with no other write (listened to: %s)',
    async (isHeard) => {
      const { log, outcome } = await setUp(() => isHeard);
      await times(3, () => log.record(ADMIN, Looked({ user: ANN })));
      const { heard, audit, stored } = await outcome();
      expect([heard.length, audit.length, stored.length]).toEqual([isHeard ? 3 : 0, 3, 0]);
    },
  );

  it('drops every cached answer in place of too many tags', async () => {
    const { log, outcome } = await setUp();
    const tags = Array.from({ length: 100_001 }, (_, index) => `u:${index}`);
    await log.transaction(async (change) => {
      for (const some of [tags, tags, ['a:1']]) await change.emit(Touched({ tags: some }));
    });
    expect(await outcome()).toEqual({ ...NOTHING, stored: [EVERYTHING], published: [[EVERYTHING]] });
  });
});
