import { get } from 'node:http';
import {
  call,
  connectByHand,
  createDatabase,
  describeEachDatabase,
  describeEachServer,
  describeWith,
  eventually,
  later,
  mockServer,
  sleep,
  StillClock,
  times,
} from '@nest-uaa/test-support';
import { proxyTo } from '../support/database-proxy.js';
import { CHECKS, startGuard, STREAM } from '../support/guard.js';
import { SERVICE_HI, startHi, startUaa, type Uaa, uaaClient } from '../support/services.js';

const ASKS = /POST/;

/** The text of a stream so far, as some other client would read it. */
async function listen({ url }: Uaa, following = {}) {
  const headers = { 'uaa-follow': encodeURIComponent(JSON.stringify(following)) };
  const heard = { text: '' };
  const request = get(`${url}/oauth/changes`, { auth: SERVICE_HI, headers }, (response) =>
    response.on('data', (part) => (heard.text += part)).on('error', () => undefined),
  );
  request.on('error', () => undefined);
  later(() => request.destroy());
  await eventually(() => expect(heard.text).toContain('ready'));
  return heard;
}

describeEachDatabase('a token that heartbeats renew', (dialect) => {
  it('costs no request, and ends with each kind of edit in SQL', async () => {
    const uaa = await startUaa(dialect);
    for (const client_id of ['narrowed', 'deleted']) await uaa.addClient({ client_id, client_secret: 's' });
    const [kept, deleted, demoted, promoted, inRenamedRole, renamed, disabled] = await times(7, () =>
      uaa.newUser(),
    );
    const [narrowed, orphan] = [await uaa.clientToken('narrowed:s'), await uaa.clientToken('deleted:s')];
    await uaa.db.run(`INSERT INTO role VALUES (1, 'ROLE_A'), (2, 'ROLE_B');
      INSERT INTO user_role VALUES (${demoted.id}, 1), (${inRenamedRole.id}, 2)`);
    const guard = await startGuard(await startUaa(uaa.db));
    const users = [kept, deleted, demoted, promoted, inRenamedRole, renamed, disabled];
    await guard.watches(narrowed, orphan, ...users.map(({ access }) => access));
    const confirmations = guard.proxy.count(/confirm/);
    const shows = ({ access }: { access: string }, facts: object) =>
      eventually(async () => expect(await guard.validator.validate(access)).toMatchObject(facts));

    await uaa.db.run(
      `DELETE FROM user WHERE id = ${deleted.id}; UPDATE user SET username = UPPER(username) WHERE id = ${renamed.id}`,
    );
    await guard.becomes(deleted.access, 401);
    await shows(renamed, { username: renamed.username.toUpperCase() });
    // The role moves from one to the other, so the table's count and sums stay the same.
    await uaa.db.run(`UPDATE user_role SET user_id = ${promoted.id} WHERE role_id = 1`);
    await shows(demoted, { authorities: [] });
    await shows(promoted, { authorities: ['ROLE_A'] });
    await uaa.db
      .run(`UPDATE role SET name = 'role_b' WHERE id = 2; DELETE FROM oauth_client_details WHERE client_id = 'deleted';
      UPDATE oauth_client_details SET resource_ids = 'other'`);
    await shows(inRenamedRole, { authorities: ['role_b'] });
    await guard.becomes(orphan, 401);
    await guard.becomes(narrowed, 403);
    const checks = guard.proxy.count(CHECKS);
    expect([
      await guard.status(kept.access),
      guard.proxy.count(CHECKS),
      guard.proxy.count(/confirm/),
    ]).toEqual([200, checks, confirmations]);

    await uaa.db.run(
      `ALTER TABLE user ADD enabled boolean DEFAULT TRUE; UPDATE user SET enabled = FALSE WHERE id = ${disabled.id}`,
    );
    await guard.becomes(disabled.access, 401);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('stays cached when the guard moves to another replica, which tells it what it missed', async () => {
    const first = await startUaa(dialect);
    const second = await startUaa(first.db);
    const [kept, revoked, deleted] = await times(3, () => first.newUser());
    const guard = await startGuard(first);
    await guard.watches(kept.access, revoked.access, deleted.access);
    guard.proxy.state.refuses = STREAM;
    guard.proxy.state.targetPort = second.port;
    await first.stop();
    await second.revoke(revoked.access);
    await first.db.run(`DELETE FROM user WHERE id = ${deleted.id}`);
    guard.proxy.state.refuses = undefined;
    await guard.becomes(revoked.access, 401);
    await guard.becomes(deleted.access, 401);
    const checks = guard.proxy.count(CHECKS);
    expect([await guard.status(kept.access), guard.proxy.count(CHECKS)]).toEqual([200, checks]);
  });
});

describeEachServer('an edit in SQL', (dialect) => {
  it('is found when its transaction commits long after it was made', async () => {
    const uaa = await startUaa(dialect);
    const [slow, quick] = await times(2, () => uaa.newUser());
    const guard = await startGuard(uaa);
    await guard.watches(slow.access, quick.access);
    const transaction = await connectByHand(uaa.db.url);
    await transaction(`BEGIN; DELETE FROM user WHERE id = ${slow.id}`);
    await uaa.db.run(`DELETE FROM user WHERE id = ${quick.id}`);
    await guard.becomes(quick.access, 401);
    // Until the table's time of change has settled.
    await sleep(5000);
    expect(await guard.status(slow.access)).toBe(200);
    await transaction('COMMIT');
    await guard.becomes(slow.access, 401);
  });
});

describeWith('postgres')('on PostgreSQL, while only auth-service writes,', () => {
  it('registrations and logins cause no comparison, and an edit whose counts come late is still found', async () => {
    const db = await createDatabase('postgres');
    const proxy = await proxyTo(db.url);
    const uaa = await startUaa(db, { DATABASE_URL: `${proxy.databaseUrl}?sslmode=disable` });
    const user = await uaa.newUser();
    const guard = await startGuard(uaa);
    await guard.watches(user.access);
    const [looks, comparisons] = [/txid_current_snapshot/g, /FROM uaa_watch w /g].map(
      (sql) => () => proxy.occurrences(sql),
    );
    // The test's own session must first have been idle for long enough.
    await eventually(async () => {
      const [looked, compared] = [looks(), comparisons()];
      // Over HTTP alone, since a query of the test's own would count as another program's.
      while (looks() < looked + 4)
        await uaaClient(uaa.url)
          .newUser()
          .then(() => sleep(100));
      expect(comparisons()).toBe(compared);
    }, 50_000);
    await db.run('SELECT count(*) FROM user');
    await db.run(`DELETE FROM user WHERE id = ${user.id}`);
    const looked = looks();
    await guard.becomes(user.access, 401);
    expect(looks() - looked).toBeLessThan(5);
  });
});

describe('the guard', () => {
  it('trusts nothing past its lease when the stream is held back, or the server cannot look for edits', async () => {
    const uaa = await startUaa();
    const [first, second] = await times(2, () => uaa.newUser());
    const guard = await startGuard(uaa);
    await guard.watches(first.access, second.access);
    guard.proxy.state.refuses = STREAM;
    guard.proxy.stall(STREAM);
    await uaa.revoke(first.access);
    await guard.isFollowing(false);
    guard.clock.advance(4);
    expect(await guard.status(first.access)).toBe(401);

    guard.proxy.state.refuses = undefined;
    await guard.isFollowing(true);
    await guard.watches(second.access);
    await uaa.db.run(`ALTER TABLE uaa_watch RENAME TO away; DELETE FROM user WHERE id = ${second.id}`);
    const raw = await listen(uaa);
    await eventually(() => expect(raw.text).toContain('"validMs":0'));
    guard.clock.advance(4);
    expect(await guard.status(second.access)).toBe(401);
  });

  it('starts afresh at a replica whose settings give other answers', async () => {
    const clients = (resourceIds: string) => ({
      UAA_CLIENTS: JSON.stringify([
        { clientId: 'c', secret: 's', scopes: 'read', grantTypes: 'client_credentials', resourceIds },
      ]),
    });
    const first = await startUaa('sqlite', clients('service-hi'));
    const token = await first.clientToken('c:s');
    const guard = await startGuard(first);
    await guard.watches(token);
    guard.proxy.state.targetPort = (await startUaa(first.db, clients('other'))).port;
    await first.stop();
    await guard.becomes(token, 403);
  });

  it.each(['check_token', 'introspect'])(
    'in %s mode asks once for misses that arrive together',
    async (TOKEN_VALIDATION) => {
      const uaa = await startUaa();
      const tokens = await times(250, () => uaa.clientToken());
      const { refresh } = await uaa.newUser();
      await uaa.revoke(tokens[7]);
      const guard = await startGuard(uaa, { TOKEN_VALIDATION });
      const outcomes = await Promise.all(
        [...tokens, refresh].map((token) =>
          guard.validator.validate(token).then(
            ({ clientId }) => clientId,
            ({ status }) => status,
          ),
        ),
      );
      expect(outcomes).toEqual([...tokens.map((_, index) => (index === 7 ? 401 : 'service-hi')), 401]);
      expect(guard.proxy.count(ASKS)).toBe(2);
    },
  );

  it('keeps its stream and its other tokens through a burst of changes', async () => {
    const uaa = await startUaa();
    const [kept, last] = await times(2, () => uaa.newUser());
    const guard = await startGuard(uaa);
    await guard.watches(kept.access, last.access);
    const streams = guard.proxy.count(STREAM);
    const tags = (row: number) =>
      Array.from({ length: 500 }, (_, index) => `t:${row}-${index}`.padEnd(38, 'x')).join(' ');
    await uaa.db.run(
      `INSERT INTO uaa_event (tags, created_at) VALUES ${Array.from({ length: 200 }, (_, row) => `('${tags(row)}', 0)`)}`,
    );
    await uaa.db.run(
      `DELETE FROM uaa_authorization WHERE user_id = '${last.id}'; INSERT INTO uaa_event (tags, created_at) VALUES ('u:${last.id}', 0)`,
    );
    await guard.becomes(last.access, 401);
    const checks = guard.proxy.count(CHECKS);
    expect([await guard.status(kept.access), guard.proxy.count(CHECKS), guard.proxy.count(STREAM)]).toEqual([
      200,
      checks,
      streams,
    ]);
  });

  it('does not take a stall of its own for a silent stream', async () => {
    const uaa = await startUaa();
    const token = await uaa.newUser();
    const guard = await startGuard(uaa);
    await guard.watches(token.access);
    const streams = guard.proxy.count(STREAM);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3500);
    await uaa.db.run(`DELETE FROM user WHERE id = ${token.id}`);
    await guard.becomes(token.access, 401);
    expect(guard.proxy.count(STREAM)).toBe(streams);
  });

  it('asks for a new stream when the open one says nothing', async () => {
    let streams = 0;
    const mute = await mockServer(({ url }) => {
      if (url.endsWith('changes')) streams++;
      return {
        headers: { 'content-type': 'text/event-stream' },
        body: 'event: ready\ndata: 1\n\n',
        staysOpen: true,
      };
    });
    await startHi(mute.url);
    await eventually(() => expect(streams).toBeGreaterThan(1));
  });

  it('renews each lease itself where it does not understand the stream', async () => {
    const [clock, versions] = [new StillClock(), ['1']];
    const other = await mockServer(({ url }) => {
      if (url.endsWith('confirm')) return { body: { versions } };
      if (url.endsWith('changes'))
        return {
          headers: { 'content-type': 'text/event-stream' },
          body: 'event: ready\ndata: 1\n\n:\n\n',
          staysOpen: true,
        };
      const headers = { 'uaa-lease': JSON.stringify({ id: 'i', version: '1', tags: ['t:i'] }) };
      return versions[0]
        ? { headers, body: { client_id: 'c' } }
        : { status: 400, body: { error: 'invalid_token' } };
    });
    const hi = await startHi(other.url, {}, clock);
    await eventually(() => expect(other.seen).not.toEqual([]));
    expect((await hi.get('/hi', 'token')).status).toBe(200);
    clock.advance(3);
    await eventually(() =>
      expect(other.seen.map(({ body }) => body)).toContain('{"ids":["i"],"watch":false}'),
    );
    versions.pop();
    clock.advance(4);
    expect((await hi.get('/hi', 'token')).status).toBe(401);
  });
});

describe('the stream', () => {
  it('leaves out the end of a token that is meant for other services', async () => {
    const uaa = await startUaa();
    await uaa.addClient({ client_id: 'c', client_secret: 's', resource_ids: 'orders,a b' });
    const [forSome, forAll] = [await uaa.clientToken('c:s'), await uaa.clientToken()];
    const streams = await Promise.all(
      [{ audience: 'billing' }, { audience: 'a b' }, {}].map((each) => listen(uaa, each)),
    );
    await uaa.revoke(forSome, 'c:s');
    await uaa.revoke(forAll);
    await eventually(() =>
      expect(streams.map(({ text }) => new Set(text.match(/ t:\S+/g)).size)).toEqual([1, 2, 2]),
    );
  });

  it('does not resume from a position that this database never had, and refuses a header that it cannot read', async () => {
    const uaa = await startUaa();
    await uaa.revoke(await uaa.clientToken());
    const heard = await listen(uaa);
    const position = await eventually(() => /"position":"([^"]+\.[1-9]\d{12}\.\d+)"/.exec(heard.text)![1]);
    const resumes = async (from: string) =>
      (await listen(uaa, { position: from })).text.includes('"resumes":true');
    expect(
      await Promise.all([position, position.replace(/\d{13}/, '5'), `x${position}`, 'junk'].map(resumes)),
    ).toEqual([true, false, false, false]);
    for (const header of ['%', 'null', '{'])
      expect(
        (await call(`${uaa.url}/oauth/changes`, { basic: SERVICE_HI, headers: { 'uaa-follow': header } }))
          .status,
      ).toBe(400);
  });
});
