import {
  describeEachDatabase,
  eventually,
  type MockAnswer,
  mockServer,
  type TestDialect,
  times,
} from '@nest-uaa/test-support';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { administrationOf, TESTER } from '../support/admin.js';
import { discover, signInWith } from '../support/openid.js';
import { shareSigningKeys, startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

async function setUp(dialect: TestDialect, answers: MockAnswer[] = []) {
  const uaa = await startUaa(dialect);
  await uaa.register('alice');
  const receiver = await mockServer(() => answers.shift() ?? {});
  const { id } = await webClient(uaa, {}, { backchannel_logout_uri: `${receiver.url}/out` });
  const config = await discover(uaa, id);
  const signIn = async (scope = 'openid') => {
    const browser = new UserAgent();
    const { sid, sub } = (await signInWith(config, 'alice', { scope }, browser)).claims()!;
    return {
      browser,
      sid,
      sub,
      signOut: async () => browser.submit(await browser.visit(`${uaa.url}/logout`)),
    };
  };
  const tokens = () => receiver.seen.map(({ body }) => new URLSearchParams(body).get('logout_token')!);
  const isDone = () =>
    eventually(async () => expect(await uaa.db.select('SELECT id FROM uaa_outbox')).toEqual([]));
  return { uaa, id, config, receiver, signIn, tokens, isDone };
}

describeEachDatabase('back-channel logout', (dialect) => {
  it('tells a client once of each session that ends, however it ends, with two replicas', async () => {
    const { uaa, id, config, receiver, signIn, tokens, isDone } = await setUp(dialect);
    await startUaa(uaa.db, { UAA_PUBLIC_URL: uaa.url });
    const { sessions, users, withdrawal } = await administrationOf(uaa);
    const keys = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri!));
    const endings: ((session: Awaited<ReturnType<typeof signIn>>) => Promise<unknown>)[] = [
      ({ signOut }) => signOut(),
      ({ sid }) => sessions.end(TESTER, 'alice', sid as string),
      () => withdrawal.withdraw(TESTER, { username: 'alice', clientId: id }),
      () => users.signOutEverywhere(TESTER, 'alice'),
      () => users.delete(TESTER, 'alice'),
    ];
    for (const end of endings) {
      const session = await signIn('openid offline_access');
      await signInWith(config, 'alice', { scope: 'openid' }, session.browser);
      await end(session);
      await isDone();
      expect(tokens()).toHaveLength(1);
      const { payload } = await jwtVerify(tokens()[0], keys, {
        issuer: uaa.url,
        audience: id,
        typ: 'logout+jwt',
        requiredClaims: ['jti', 'exp'],
      });
      expect(payload).toMatchObject({
        sid: session.sid,
        sub: session.sub,
        events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
      });
      expect(payload).not.toHaveProperty('nonce');
      expect((await uaa.check(tokens()[0])).status).toBe(400);
      expect((await new UserAgent().call(`${uaa.url}/logout?id_token_hint=${tokens()[0]}`)).status).toBe(400);
      receiver.seen.length = 0;
    }
  });
});

describe('a logout notice', () => {
  it('is tried again, also by another replica after a restart, and leaves other sessions alone', async () => {
    const { uaa, signIn, tokens, isDone } = await setUp('sqlite', [{ status: 503 }, 'drop', 'hang']);
    const [leaving] = [await signIn(), await signIn()];
    await leaving.signOut();
    await eventually(() => expect(tokens()).toHaveLength(3));
    await uaa.stop();
    uaa.clock.advance(60);
    await startUaa(uaa.db, {}, { clock: uaa.clock });
    await isDone();
    expect(tokens()).toHaveLength(4);
    expect(await uaa.db.select('SELECT id FROM uaa_logout')).toHaveLength(1);
  });

  it('is given up at a 400, which the audit trail shows', async () => {
    const { uaa, signIn, tokens, isDone } = await setUp('sqlite', [{ status: 400 }]);
    await (await signIn()).signOut();
    await isDone();
    expect(tokens()).toHaveLength(1);
    expect(await uaa.db.select("SELECT detail FROM uaa_audit WHERE type = 'logout_undelivered'")).toEqual([
      { detail: 'it answered 400' },
    ]);
  });
});

it('is not tried again once the user has let the app back in', async () => {
  const { uaa, id, config, signIn, receiver } = await setUp('sqlite', Array(50).fill({ status: 503 }));
  const { browser } = await signIn();
  await (await administrationOf(uaa)).withdrawal.withdraw(TESTER, { username: 'alice', clientId: id });
  await eventually(async () => expect(receiver.seen).not.toEqual([]));
  await signInWith(config, 'alice', { scope: 'openid' }, browser);
  expect(await uaa.db.select('SELECT id FROM uaa_outbox')).toEqual([]);
  expect(await uaa.db.select('SELECT id FROM uaa_logout')).toHaveLength(1);
});

describeEachDatabase('an app that hangs, with thousands of logout notices waiting', (dialect) => {
  it("delays no other app's notice, on two replicas", async () => {
    const uaa = await startUaa(dialect);
    await startUaa(uaa.db, { UAA_PUBLIC_URL: uaa.url });
    await uaa.register('alice');
    const [hanging, sound] = [await mockServer(() => 'hang'), await mockServer(() => ({}))];
    const stuck = await webClient(uaa, {}, { backchannel_logout_uri: hanging.url });
    const { id } = await webClient(uaa, {}, { backchannel_logout_uri: sound.url });
    const browser = new UserAgent();
    await signInWith(await discover(uaa, id), 'alice', { scope: 'openid' }, browser);
    // Overdue, so that they come first by any order.
    const rows = await times(
      2000,
      async (n) => `('logout', '${stuck.id}', '{"subject":"u","sessionId":"s${n}"}', 0, -1, ${Date.now()})`,
    );
    await uaa.db.run(
      `INSERT INTO uaa_outbox (kind, receiver, payload, attempts, due_at, created_at) VALUES ${rows}`,
    );

    await browser.submit(await browser.visit(`${uaa.url}/logout`));
    await eventually(() => expect([sound.seen.length, hanging.seen.length > 0]).toEqual([1, true]));
    expect(hanging.seen.length).toBeLessThan(100);
  });
});
