import { generateKeyPairSync } from 'node:crypto';
import {
  call,
  connectByHand,
  createDatabase,
  describeEachDatabase,
  describeEachServer,
  describeWith,
  eventually,
  freePort,
  later,
  mockServer,
  ownRedis,
  sleep,
  StillClock,
  times,
} from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';

import { administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { passTime } from '../support/database-clock.js';
import { CHECKS, startGuard, STREAM } from '../support/guard.js';
import { startHi, startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const MODES = ['check_token', 'user_info', 'introspect', 'jwt'];
// One key for all these servers, because making a pair takes longer than most of the tests.
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const JWT = {
  UAA_TOKEN_FORMAT: 'jwt',
  UAA_JWT_KEY: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
};

describeEachDatabase('a cached answer', (dialect) => {
  it.each(dialect === 'sqlite' ? MODES : ['check_token'])(
    'in %s mode costs no request, and ends with each kind of change',
    async (TOKEN_VALIDATION) => {
      const near = await startUaa(dialect, JWT);
      const far = await startUaa(near.db, JWT);
      // What the command opens: its changes reach the servers only through the database.
      const { users } = await administrationOf(near);
      const [early, here, there, admin] = await times(4, () => near.newUser());
      await near.db.run(
        `INSERT INTO role VALUES (1, 'ROLE_ADMIN'); INSERT INTO user_role VALUES (${admin.id}, 1)`,
      );
      const browser = new UserAgent();
      const signedIn = (await (await webClient(near)).tokens(here.username, {}, browser)).access_token;
      const steady = await near.clientToken();
      await near.revoke(early.access);

      const guard = await startGuard(near, { TOKEN_VALIDATION });
      expect(await times(40, () => guard.status(steady))).toEqual(Array(40).fill(200));
      expect(guard.proxy.count(CHECKS)).toBe(1);
      expect(await guard.status(early.access)).toBe(401);
      for (const token of [here.access, there.access, admin.access, signedIn])
        expect(await guard.status(token)).toBe(200);

      await near.revoke(here.access);
      await guard.becomes(here.access, 401);
      await far.revoke(there.refresh);
      await guard.becomes(there.access, 401);
      await browser.submit(await browser.visit(`${near.url}/logout`));
      await guard.becomes(signedIn, 401);
      expect(await guard.status(admin.access, '/hello')).toBe(200);
      await users.revokeRole(TESTER, admin.username, 'ROLE_ADMIN');
      await guard.becomes(admin.access, 403, '/hello');
      await users.setEnabled(TESTER, admin.username, false);
      await guard.becomes(admin.access, 401);

      const checks = guard.proxy.count(CHECKS);
      expect([await guard.status(steady), guard.proxy.count(CHECKS)]).toEqual([200, checks]);
    },
  );

  it('is renewed in bulk, which also finds edits made in SQL', async () => {
    // No poll, which could repeat the events of the set-up after the guard has cached its tokens.
    const uaa = await startUaa(dialect, { UAA_EVENT_POLL_MS: '60000' });
    await uaa.addClient({ client_id: 'narrowed', client_secret: 's' });
    const [kept, deleted] = await times(2, () => uaa.newUser());
    const narrowed = await uaa.clientToken('narrowed:s');
    const guard = await startGuard(uaa);
    for (const token of [kept.access, deleted.access, narrowed]) expect(await guard.status(token)).toBe(200);
    await uaa.db.run(
      `DELETE FROM \`user\` WHERE id = ${deleted.id}; UPDATE oauth_client_details SET resource_ids = 'other'`,
    );
    expect(await guard.status(deleted.access)).toBe(200);
    guard.clock.advance(3);
    await guard.becomes(deleted.access, 401);
    await guard.becomes(narrowed, 403);
    const checks = guard.proxy.count(CHECKS);
    guard.clock.advance(2);
    expect([await guard.status(kept.access), guard.proxy.count(CHECKS)]).toEqual([200, checks]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('is refused without a request once the stream has named its end, and asked for anew after any other change', async () => {
    const first = await startUaa(dialect);
    const [ended, changed] = await times(2, () => first.newUser());
    // The first one may still read its own events about the new users, and pass them on to the guard.
    const uaa = await startUaa(first.db);
    const guard = await startGuard(uaa);
    expect([await guard.status(ended.access), await guard.status(changed.access)]).toEqual([200, 200]);
    await uaa.revoke(ended.access);
    await guard.becomes(ended.access, 401);
    expect(guard.proxy.count(CHECKS)).toBe(2);
    await (await administrationOf(uaa)).users.grantRole(TESTER, changed.username, 'ROLE_USER');
    await eventually(() => expect(guard.validator.factsOf(changed.access)).toBeUndefined());
    expect([await guard.status(changed.access), guard.proxy.count(CHECKS)]).toEqual([200, 3]);
  });
});

describe('the stream of changes', () => {
  it.each(['drop', 'stall'] as const)('is noticed to %s, and reconnecting misses nothing', async (fault) => {
    const uaa = await startUaa();
    const token = await uaa.clientToken();
    const guard = await startGuard(uaa);
    expect(await guard.status(token)).toBe(200);
    guard.proxy.state.refuses = STREAM;
    guard.proxy[fault](STREAM);
    await uaa.revoke(token);
    await guard.isFollowing(false);
    expect(await guard.status(token)).toBe(200);
    guard.proxy.state.refuses = undefined;
    await guard.isFollowing(true);
    expect(await guard.status(token)).toBe(401);
  });

  it.each(MODES)(
    'while auth-service is away leaves no %s answer five seconds old, and resumes after its restart',
    async (TOKEN_VALIDATION) => {
      const env = { ...JWT, PORT: String(await freePort()) };
      const uaa = await startUaa('sqlite', env);
      const token = await uaa.clientToken();
      const guard = await startGuard(uaa, { TOKEN_VALIDATION });
      expect(await guard.status(token)).toBe(200);
      await uaa.stop();
      await guard.isFollowing(false);
      guard.clock.advance(4);
      expect(await guard.status(token)).toBe(503);
      const again = await startUaa(uaa.db, env);
      await guard.isFollowing(true);
      expect(await guard.status(token)).toBe(200);
      await again.revoke(token);
      await guard.becomes(token, 401);
    },
  );

  it('is not needed by a guard that trusts signatures alone', async () => {
    const uaa = await startUaa('sqlite', JWT);
    const [first, second] = await times(2, () => uaa.clientToken());
    const hi = await startHi(uaa.url, { TOKEN_VALIDATION: 'jwt', JWT_OFFLINE: 'true' });
    expect((await hi.get('/hi', first)).status).toBe(200);
    await uaa.stop();
    expect((await hi.get('/hi', second)).status).toBe(200);
  });

  it('is open only to clients that may check tokens, for as long as they may', async () => {
    const uaa = await startUaa();
    for (const basic of [undefined, 'browser:', 'service-hi:wrong']) {
      expect((await call(`${uaa.url}/oauth/changes`, { basic })).status).toBe(401);
      expect((await call(`${uaa.url}/oauth/changes/confirm`, { basic, json: { ids: [] } })).status).toBe(401);
    }
    await uaa.addClient({ client_id: 'gone', client_secret: 's' });
    const guard = await startGuard(uaa, { CLIENT_ID: 'gone', CLIENT_SECRET: 's' });
    await uaa.db.run('DELETE FROM oauth_client_details');
    await guard.isFollowing(false);
  });
});

describe('the guard', () => {
  it('keeps good tokens through a flood of junk, and does not let repeated denials bypass the cache', async () => {
    const uaa = await startUaa();
    const token = await uaa.clientToken();
    const guard = await startGuard(uaa);
    await guard.status(token);
    for (let wave = 0; wave < 12; wave++) await times(50, (index) => guard.status(`junk-${wave}-${index}`));
    const checks = guard.proxy.count(CHECKS);
    expect([await guard.status(token), guard.proxy.count(CHECKS)]).toEqual([200, checks]);
    for (let call = 0; call < 20; call++) expect(await guard.status(token, '/hello')).toBe(403);
    expect(guard.proxy.count(CHECKS) - checks).toBeLessThanOrEqual(6);
  });

  it('caches briefly, and never past expiry, against a server with no stream', async () => {
    const clock = new StillClock();
    const spring = await mockServer(({ url, body }) =>
      url.endsWith('check_token')
        ? { body: { client_id: 'c', exp: clock.now() / 1000 + (body.includes('brief') ? 1 : 999) } }
        : { status: 404 },
    );
    const hi = await startHi(spring.url, {}, clock);
    const requestsAfter = async (seconds: number) => {
      clock.advance(seconds);
      for (const token of ['brief', 'long']) expect((await hi.get('/hi', token)).status).toBe(200);
      return spring.seen.splice(0).flatMap(({ body }) => body || []);
    };
    expect([
      await requestsAfter(0),
      await requestsAfter(0.5),
      await requestsAfter(1),
      await requestsAfter(2.5),
    ]).toEqual([['token=brief', 'token=long'], [], ['token=brief'], ['token=brief', 'token=long']]);
  });
});

describeEachDatabase('auth-service', (dialect) => {
  it('deletes what has expired, and nothing else', async () => {
    const uaa = await startUaa(dialect, { UAA_TOKEN_FORMAT: 'jwt', UAA_SWEEP_SECONDS: '1' });
    await uaa.addClient({ client_id: 'forever', client_secret: 's', access_token_validity: 0 });
    const [user, forever] = [await uaa.newUser(), await uaa.clientToken('forever:s')];
    await (await webClient(uaa)).code(user.username);
    await uaa.revoke(user.access);
    const values = Array.from(
      { length: 1200 },
      (_, index) => `('old${index}', 'access', 'c', '', '{}', 1, 2)`,
    );
    await uaa.db.run(
      `INSERT INTO uaa_token (id, kind, client_id, scope, details, issued_at, expires_at) VALUES ${values}`,
    );
    await callCommand(['key', 'rotate'], { env: uaa.env });
    const counts = () =>
      Promise.all(
        ['token', 'authorization', 'session', 'event', 'key'].map(
          async (table) => (await uaa.db.select(`SELECT * FROM uaa_${table}`)).length,
        ),
      );

    await passTime(uaa, 86_400);
    await eventually(async () => expect(await counts()).toEqual([2, 1, 0, 1, 3]));
    await passTime(uaa, 40 * 86_400);
    await eventually(async () => expect(await counts()).toEqual([1, 0, 0, 1, 3]));
    await uaa.revoke(forever, 'forever:s');
    await passTime(uaa, 3601);
    await eventually(async () => expect(await counts()).toEqual([0, 0, 0, 1, 2]));
  });

  it('deletes many events after five minutes, and a few only once no watch is left from their time', async () => {
    const uaa = await startUaa(dialect, { UAA_SWEEP_SECONDS: '1' });
    const count = async (table: string) => (await uaa.db.select(`SELECT id FROM uaa_${table}`)).length;
    const addEvents = (length: number) =>
      uaa.db.run(
        `INSERT INTO uaa_event (tags, created_at) VALUES ${Array(length).fill(`('#', ${uaa.clock.now()})`)}`,
      );
    const letASweepPass = async () => {
      for (let sweep = 0; sweep < 2; sweep++) {
        await uaa.db.run(`INSERT INTO uaa_token (id, kind, client_id, scope, details, issued_at, expires_at)
          VALUES ('old', 'access', 'c', '', '{}', 1, 2)`);
        await eventually(async () => expect(await count('token')).toBe(0));
      }
    };
    await addEvents(520);
    await passTime(uaa, 301);
    await letASweepPass();
    const few = await count('event');
    expect(few).toBeGreaterThanOrEqual(20);
    expect(few).toBeLessThan(30);
    await passTime(uaa, 1800);
    await eventually(async () => expect(await count('event')).toBe(1));
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('repeats a check with no hash and no query, yet refuses a token revoked there on the next request', async () => {
    const clock = new StillClock();
    const uaa = await startUaa(dialect, { UAA_EVENT_POLL_MS: '60000' }, { clock });
    await uaa.addClient({ client_id: 'checker', client_secret: bcrypt.hashSync('s', 4) });
    const user = await uaa.newUser();
    expect((await uaa.check(user.access, 'checker:s')).status).toBe(200);

    const compare = jest.spyOn(bcrypt, 'compare');
    later(() => compare.mockRestore());
    const rename = (from: string, to: string) =>
      uaa.db.run(
        ['uaa_token', 'oauth_client_details']
          .map((table) => `ALTER TABLE ${table}${from} RENAME TO ${table}${to};`)
          .join(''),
      );
    await rename('', '_away');
    expect((await times(20, () => uaa.check(user.access, 'checker:s'))).map(({ status }) => status)).toEqual(
      Array(20).fill(200),
    );
    expect(compare).not.toHaveBeenCalled();
    await rename('_away', '');
    await uaa.revoke(user.access);
    expect((await uaa.check(user.access, 'checker:s')).status).toBe(400);

    await uaa.db.run("UPDATE oauth_client_details SET client_secret = 'new'");
    expect((await uaa.check('x', 'checker:new')).status).toBe(400);
    clock.advance(1);
    expect((await uaa.check('x', 'checker:s')).status).toBe(401);
  });

  it('answers checks while every password hash is kept waiting', async () => {
    const uaa = await startUaa(dialect);
    await uaa.addClient({ client_id: 'checker', client_secret: bcrypt.hashSync('s', 4) });
    const token = await uaa.clientToken('checker:s');
    let release!: (matches: boolean) => void;
    const stuck = new Promise<boolean>((resolve) => (release = resolve));
    const compare = jest.spyOn(bcrypt, 'compare').mockImplementation(() => stuck);
    later(() => compare.mockRestore());
    const storm = times(8, (index) =>
      index % 2 ? uaa.login(`u${index}`) : uaa.check(token, `checker:wrong${index}`),
    );
    await eventually(() => expect(compare).toHaveBeenCalled());
    expect((await uaa.check(token, 'checker:s')).status).toBe(200);
    release(false);
    await storm;
  });
});

describeEachServer('events', (dialect) => {
  it.each(['before', 'after'])(
    'are not missed when an id commits out of order, taken %s the replica started',
    async (when) => {
      const db = await createDatabase(dialect);
      const writer = await startUaa(db);
      const [slow, quick] = await times(2, () => writer.newUser());
      const transaction = await connectByHand(db.url);
      const takeEarlierId = async () => {
        await transaction(`BEGIN; DELETE FROM uaa_authorization WHERE user_id = '${slow.id}';
        INSERT INTO uaa_event (tags, created_at) VALUES ('u:${slow.id}', 0)`);
        await writer.revoke(quick.access);
      };
      if (when === 'before') await takeEarlierId();
      const guard = await startGuard(await startUaa(db));
      expect(await guard.status(slow.access)).toBe(200);
      if (when === 'after') {
        expect(await guard.status(quick.access)).toBe(200);
        await takeEarlierId();
        await guard.becomes(quick.access, 401);
      }
      expect(await guard.status(slow.access)).toBe(200);
      await transaction('COMMIT');
      await guard.becomes(slow.access, 401);
    },
  );

  it('are not missed when a failover has lost the last one, and its id is given out again', async () => {
    const uaa = await startUaa(dialect);
    const [user, other] = await times(2, () => uaa.newUser());
    const guard = await startGuard(await startUaa(uaa.db));
    expect([await guard.status(user.access), await guard.status(other.access)]).toEqual([200, 200]);
    await uaa.revoke(other.access);
    await guard.becomes(other.access, 401);
    const [{ id }] = await uaa.db.select('SELECT MAX(id) AS id FROM uaa_event');
    await uaa.db.run(
      `DELETE FROM uaa_authorization; UPDATE uaa_event SET tags = 'u:${user.id}', created_at = 1 WHERE id = ${id}`,
    );
    await guard.becomes(user.access, 401);
  });
});

describeWith('redis')('with Redis', () => {
  it('a replica hears of a change before its next poll, also when Redis comes late or restarts', async () => {
    const redis = await ownRedis();
    const env = { REDIS_URL: redis.url, UAA_EVENT_POLL_MS: '60000' };
    const writer = await startUaa('sqlite', env);
    const follower = await startUaa(writer.db, env, { clock: new StillClock() });
    for (let start = 0; start < 2; start++) {
      const token = await writer.clientToken();
      expect((await follower.check(token)).status).toBe(200);
      expect((await writer.revoke(token)).status).toBe(200);
      await sleep(100);
      expect((await follower.check(token)).status).toBe(200);
      await redis.start();
      // Any later notice makes it read the table, where the revocation has been all along.
      await eventually(async () => {
        await writer.revoke(await writer.clientToken());
        expect((await follower.check(token)).status).toBe(400);
      });
      await redis.stop();
      await sleep(100);
    }
  });
});
