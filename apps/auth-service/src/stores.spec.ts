import { Clock } from '@nest-uaa/protocol';
import {
  createDatabase,
  describeEachDatabase,
  describeWith,
  later,
  sleep,
  times,
} from '@nest-uaa/test-support';
import { ClientStore } from './identity/clients/client.store.js';
import { PasswordFingerprintStore } from './identity/users/password-fingerprints.js';
import { RoleStore } from './identity/users/role.store.js';
import { UserLifecycleStore } from './identity/users/user-lifecycle.store.js';
import { UserTables } from './identity/users/user-tables.js';
import { accountRefOf } from './identity/users/user.js';
import { UserStore } from './identity/users/user.store.js';
import { lookalikeKey } from './identity/users/username.js';
import type { Database } from './infra/database/database.js';
import { MYSQL } from './infra/database/mysql/mysql-dialect.js';
import { openDatabase } from './infra/database/opening/open-database.js';
import { ChangeLog } from './infra/events/change-log.js';
import type { Implementations } from './infra/nest/implementations.js';
import { SharedClock } from './infra/time/shared-clock.js';
import { AuthorizationStore } from './tokens/records/authorization.store.js';
import { ForeignTokens } from './tokens/records/foreign-tokens.js';
import type { StoredToken } from './tokens/records/token.js';
import { TokenStore } from './tokens/records/token.store.js';

async function open(databaseUrl: string) {
  const database = await openDatabase({ databaseUrl, databasePoolSize: 5, databaseTimeoutMs: 10_000 });
  later(() => database.close());
  return database;
}

function token(id: string, fields: Partial<StoredToken> = {}): StoredToken {
  const times = { issuedAt: 1, expiresAt: 4_102_444_800_123, replaceableAt: null, usedAt: null };
  return {
    id,
    kind: 'access',
    clientSecurityVersion: 3,
    keySecurityVersion: null,
    authorizationId: null,
    clientId: 'c',
    scope: ['读', 'b'],
    details: {},
    ...times,
    ...fields,
  };
}

function storeSuite(url: () => Promise<string>) {
  let database: Database;
  let log: ChangeLog;
  let users: UserStore;
  let lifecycle: UserLifecycleStore;
  let roles: RoleStore;
  let tokens: TokenStore;
  let newTokenStore: () => TokenStore;
  beforeAll(async () => {
    database = await open(await url());
    const clock = new SharedClock(database, new Clock());
    log = new ChangeLog(database, clock, { of: () => [] } as unknown as Implementations);
    const none = { of: () => [] } as unknown as Implementations;
    const foreign = new ForeignTokens(none);
    newTokenStore = () => new TokenStore(database, log, new AuthorizationStore(foreign), foreign, clock);
    const tables = await UserTables.read(database, { tables: {}, profileColumns: {} }, []);
    users = new UserStore(database, tables, new PasswordFingerprintStore(none));
    lifecycle = new UserLifecycleStore(users, tables, none, new Clock());
    roles = new RoleStore(tables, users, none, new Clock());
    tokens = newTokenStore();
  });

  it('keeps overlapping transactions apart', async () => {
    await times(20, (index) =>
      database
        .transaction(async (transaction) => {
          await transaction.execute('INSERT INTO role (name) VALUES (?)', [
            `T${index % 2 ? 'undone' : 'kept'}`,
          ]);
          await sleep(2);
          if (index % 2) throw new Error('undo');
        })
        .catch((error) => expect(error.message).toBe('undo')),
    );
    expect(await database.select("SELECT name FROM role WHERE name LIKE 'T%'")).toEqual(
      Array(10).fill({ name: 'Tkept' }),
    );
  });

  it('takes a lone null parameter', async () => {
    expect(await database.select('SELECT ? AS value', [null])).toEqual([{ value: null }]);
  });

  it('creates users and grants each role once', async () => {
    const user = (await log.transaction((change) =>
      lifecycle.create(change, { username: 'Ünal', passwordHash: 'hash' }),
    ))!;
    expect(
      await log.transaction((change) =>
        lifecycle.create(change, { username: 'ünal', passwordHash: 'other' }),
      ),
    ).toBeUndefined();
    expect([
      await log.transaction((change) => roles.grant(change, user.id, 'ROLE_A')),
      await log.transaction((change) => roles.grant(change, user.id, 'ROLE_A')),
    ]).toEqual([true, false]);
    await log.transaction((change) => roles.grant(change, user.id, 'role_a'));
    expect(await users.findByName('ÜNAL')).toMatchObject({
      ...user,
      roles: [{ name: 'ROLE_A' }, { name: 'role_a' }],
    });
  });

  it('keeps user ids beyond 2^53 exact', async () => {
    await database.execute(
      "INSERT INTO `user` (id, username) VALUES (9007199254740992, 'even'), (9007199254740993, 'odd')",
    );
    expect((await users.findByName('odd'))?.id).toBe('9007199254740993');
    expect((await users.findMany(['9007199254740993', '1'])).get('9007199254740993')?.username).toBe('odd');
    const next = (await log.transaction((change) =>
      lifecycle.create(change, { username: 'next', passwordHash: 'hash' }),
    ))!;
    expect(next.id).toBe('9007199254740994');
    expect(
      (
        await log.transaction((change) =>
          lifecycle.create(change, { username: 'after', passwordHash: 'hash' }),
        )
      )?.id,
    ).toBe('9007199254740995');
  });

  it('finds clients by their exact id', async () => {
    await database.execute("INSERT INTO oauth_client_details (client_id, scope) VALUES ('App', 'a, b')");
    const found = await new ClientStore(database).findMany(['app', 'App']);
    expect([...found.keys()]).toEqual(['App']);
    expect(found.get('App')).toMatchObject({ scopes: ['a', 'b'], accessTokenSeconds: undefined });
  });

  it('gives back each of many tokens saved at once, as it was saved', async () => {
    const saved = Array.from({ length: 1200 }, (_, index) =>
      token(index % 2 ? `id${index - 1}` : `ID${index}`),
    );
    await Promise.all(saved.map((each) => tokens.save({ preconditions: [], at: 1, tokens: [each] })));
    const found = await tokens.findMany(saved.map(({ id }) => id));
    expect(saved.map(({ id }) => found.get(id)?.token)).toEqual(saved);
  });

  it('lets one of many racing stores spend a token, and others only within the grace time', async () => {
    await tokens.save({ preconditions: [], at: 1, tokens: [token('once')] });
    const spend = (at: number, graceMs: number, id = 'once') =>
      newTokenStore().save({ preconditions: [], at, tokens: [], spends: { id, graceMs } });
    expect((await times(8, () => spend(100, 0))).filter(Boolean)).toHaveLength(1);
    // The last is a replica whose clock is behind.
    expect([
      await spend(129, 30),
      await spend(130, 30),
      await spend(100, 30, 'absent'),
      await spend(99, 0),
    ]).toEqual([true, false, false, false]);
  });

  it('saves all of a write or none of it', async () => {
    await tokens.save({ preconditions: [], at: 1, tokens: [token('taken')] });
    await expect(
      tokens.save({ preconditions: [], at: 1, tokens: [token('new'), token('taken')] }),
    ).rejects.toMatchObject({
      status: 503,
    });
    expect((await tokens.findMany(['new'])).size).toBe(0);
  });

  it('does not find a token that was added after its authorization was deleted', async () => {
    const account = accountRefOf(
      (await log.transaction((change) =>
        lifecycle.create(change, { username: 'owner', passwordHash: 'hash' }),
      ))!,
    );
    const newAuthorization = {
      id: 'a1',
      clientId: 'c',
      account,
      sessionId: 's1',
      details: { parameters: {} },
      createdAt: 1,
    };
    await tokens.save({
      preconditions: [],
      at: 1,
      newAuthorization,
      tokens: [token('first', { authorizationId: 'a1' })],
    });
    expect((await tokens.findMany(['first'])).get('first')?.authorization).toEqual(newAuthorization);
    await log.transaction((change) =>
      tokens.revoke(change, token('first', { authorizationId: 'a1', kind: 'refresh' })),
    );
    await tokens.save({ preconditions: [], at: 2, tokens: [token('late', { authorizationId: 'a1' })] });
    expect((await tokens.findMany(['first', 'late'])).size).toBe(0);
  });
}

describeEachDatabase('the stores', (dialect) => storeSuite(async () => (await createDatabase(dialect)).url));
describe('the stores in memory', () => storeSuite(async () => 'sqlite::memory:'));

describeWith('postgres')('a failure that a store passes over', () => {
  it('fails the whole transaction on PostgreSQL, which has undone it', async () => {
    const database = await open((await createDatabase('postgres')).url);
    for (const goesOn of [false, true]) {
      const work = database.transaction(async (transaction) => {
        await transaction
          .execute("INSERT INTO role (id, name) VALUES (1, 'A'), (1, 'B')")
          .catch(() => undefined);
        if (goesOn) await transaction.select('SELECT 1');
      });
      await expect(work).rejects.toMatchObject({ failure: 'duplicate' });
    }
  });
});

describeWith('mysql')("MariaDB's checksum of a user", () => {
  it('changes when they are disabled, although the changes to two rows could cancel', async () => {
    const db = await createDatabase('mysql');
    const sum = (flag: string) =>
      ["'ROLE_USER'", "'ROLE_ADMIN'"]
        .map((role) => MYSQL.checksumOf!(["CONCAT('user', seq)", role, flag]))
        .join(' + ');
    expect(await db.select(`SELECT seq FROM seq_0_to_499999 WHERE ${sum('1')} = ${sum('0')}`)).toEqual([]);
  });
});

describeWith('mysql')('the rule for lookalike names', () => {
  it("refuses on SQLite every pair of letters or digits that MariaDB's unique key refuses", async () => {
    const db = await createDatabase('mysql');
    const rows =
      await db.select(`SELECT seq, HEX(WEIGHT_STRING(CONVERT(CHAR(seq USING utf32) USING utf8mb4) COLLATE utf8mb4_general_ci)) AS weight
      FROM seq_33_to_70000 WHERE seq NOT BETWEEN 55296 AND 57343`);
    const firstOfWeight = new Map<unknown, string>();
    const missed = rows.flatMap(({ seq, weight }) => {
      const letter = String.fromCodePoint(Number(seq));
      if (!/[\p{L}\p{N}]/u.test(letter) || letter !== letter.normalize('NFC')) return [];
      const first = firstOfWeight.get(weight) ?? letter;
      firstOfWeight.set(weight, first);
      return lookalikeKey(first) === lookalikeKey(letter) ? [] : [first + letter];
    });
    expect(firstOfWeight.size).toBeGreaterThan(40_000);
    expect(missed).toEqual([]);
  });
});
