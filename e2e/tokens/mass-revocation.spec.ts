import {
  call,
  connectByHand,
  createDatabase,
  describeEachDatabase,
  describeEachServer,
  eventually,
  TestClock,
} from '@nest-uaa/test-support';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { startGuard } from '../support/guard.js';
import { providerOf } from '../support/interleaving.js';
import { shareSigningKeys, startUaa, type Uaa } from '../support/services.js';
import { indexed, springIssues, tokenTables } from '../support/spring-database.js';
import { springJwt, UAA_JWT_SECRET } from '../support/spring-jwt.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const SWEEPING = { UAA_SWEEP_SECONDS: '1' };

const count = async (uaa: Uaa, from: string) => (await uaa.db.select(`SELECT 1 FROM ${from}`)).length;
const statuses = (uaa: Uaa, ...tokens: string[]) =>
  Promise.all(tokens.map(async (token) => (await uaa.check(token)).status));
const isCleared = (uaa: Uaa) => eventually(async () => expect(await count(uaa, 'uaa_revocation')).toBe(0));

function addTokens(uaa: Uaa, clientId: string, length: number) {
  const rows = Array.from({ length }, (_, index) => `('old${index}', 'access', '${clientId}', '', '{}', 1)`);
  return uaa.db.run(`INSERT INTO uaa_token (id, kind, client_id, scope, details, issued_at) VALUES ${rows}`);
}

describeEachDatabase("revoking all of a client's tokens", (dialect) => {
  async function setUp() {
    const uaa = await startUaa(dialect);
    const admin = await adminApi(uaa);
    const app = await webClient(uaa, {
      authorized_grant_types: 'authorization_code,refresh_token,client_credentials,password',
      autoapprove: 'true',
    });
    await uaa.addClient({ client_id: 'orders', client_secret: 's', authorized_grant_types: EXCHANGE });
    const user = await uaa.newUser();
    const exchange = (subject_token: string) =>
      uaa.token(
        {
          grant_type: EXCHANGE,
          subject_token,
          subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
        },
        'orders:s',
      );
    const signIn = await app.tokens(user.username, { scope: 'openid read' });
    const exchanged: string = (await exchange(signIn.access_token)).body.access_token;
    const listed = async (query: string) => (await admin('GET', `tokens?${query}`)).body.items;
    return { uaa, admin, app, user, exchange, signIn, exchanged, listed };
  }

  it('holds on every path while the rows are still there', async () => {
    const { uaa, admin, app, user, exchange, signIn, exchanged, listed } = await setUp();
    const [own, code] = [await uaa.clientToken(app.basic), await app.code(user.username)];
    const guard = await startGuard(await startUaa(uaa.db));
    const all = [own, signIn.access_token, exchanged];
    for (const token of all) expect(await guard.status(token)).toBe(200);
    const rows = await count(uaa, 'uaa_token');

    expect((await admin('DELETE', `tokens?clientId=${app.id}`)).status).toBe(204);
    expect(await statuses(uaa, ...all, user.access)).toEqual([400, 400, 400, 200]);
    for (const token of all) await guard.becomes(token, 401);
    const introspected = await call(`${uaa.url}/oauth/introspect`, {
      basic: app.basic,
      form: { token: own },
    });
    expect(introspected.body).toEqual({ active: false });
    expect((await call(`${uaa.url}/userinfo`, { bearer: signIn.access_token })).status).toBe(401);
    expect((await uaa.refresh(signIn.refresh_token, app.basic)).body.error).toBe('invalid_grant');
    expect((await app.exchange(code)).body.error).toBe('invalid_grant');
    expect((await exchange(signIn.access_token)).body.error).toBe('invalid_request');
    expect([await listed(`clientId=${app.id}`), await listed('clientId=orders')]).toEqual([[], []]);
    expect((await listed(`username=${user.username}`)).map(({ clientId }) => clientId)).toEqual([
      'service-hi',
      'service-hi',
    ]);
    expect(await providerOf(uaa, 'AccessStore').clientsOf(String(user.id))).toEqual(['service-hi']);
    expect(await count(uaa, 'uaa_token')).toBe(rows);

    await uaa.clientToken(app.basic);
    expect(await listed(`clientId=${app.id}`)).toHaveLength(1);
  });

  it('is finished by the next server to start, which spares all that came later or belongs to others', async () => {
    const { uaa, admin, app, user, signIn, exchange } = await setUp();
    await addTokens(uaa, app.id, 1200);
    await admin('DELETE', `tokens?clientId=${app.id}`);
    const later = await app.tokens(user.username);
    await exchange(later.access_token);
    await admin('DELETE', 'tokens?clientId=orders');
    await uaa.stop();

    const next = await startUaa(uaa.db, SWEEPING);
    await isCleared(next);
    // The later code, access token and refresh token.
    expect(await count(next, `uaa_token WHERE client_id IN ('${app.id}', 'orders')`)).toBe(3);
    expect(await count(next, `uaa_authorization WHERE client_id = '${app.id}'`)).toBe(1);
    expect(await statuses(next, signIn.access_token, later.access_token, user.access)).toEqual([
      400, 200, 200,
    ]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('tells the token before from the token after, whatever the clocks say', async () => {
    const ahead = await startUaa(dialect);
    const clock = new TestClock();
    clock.advance(-3600);
    const behind = await startUaa(ahead.db, {}, { clock });
    ahead.clock.advance(3600);
    const { access } = await administrationOf(ahead);
    for (let round = 0; round < 2; round++) {
      const before = await ahead.clientToken();
      await access.revokeAll(TESTER, { clientId: 'service-hi' });
      expect(await statuses(behind, before, await behind.clientToken())).toEqual([400, 200]);
    }
  });

  it('is part of adding a client of the same name, but not of a refused one or of a new secret', async () => {
    const { uaa, admin, app, signIn } = await setUp();
    const add = async () => (await admin('POST', 'clients', { clientId: app.id, scopes: ['read'] })).status;
    expect(await add()).toBe(409);
    await admin('POST', `clients/${app.id}/secret`, { overlapSeconds: 0 });
    expect(await statuses(uaa, signIn.access_token)).toEqual([200]);

    await uaa.db.run(`DELETE FROM oauth_client_details WHERE client_id = '${app.id}'`);
    expect(await add()).toBe(201);
    expect(await statuses(uaa, signIn.access_token)).toEqual([400]);
  });
});

describeEachDatabase('the rows of JWTs after a leak', (dialect) => {
  it('are cleared later, with what a refresh JWT bought', async () => {
    const uaa = await startUaa(dialect, { UAA_JWT_SECRET });
    await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
    await addTokens(uaa, 'service-hi', 600);
    const [seen, opaque] = [await springJwt(), await uaa.clientToken()];
    const bought = (await uaa.refresh(await springJwt({ ati: 'a' }))).body.access_token;
    expect(await statuses(uaa, seen, bought)).toEqual([200, 200]);

    await (await administrationOf(uaa)).keys.rotate(TESTER, { discardOld: true });
    expect(await count(uaa, 'uaa_token')).toBe(604);
    await isCleared(await startUaa(uaa.db, SWEEPING));
    expect([await count(uaa, 'uaa_token'), await count(uaa, 'uaa_authorization')]).toEqual([601, 0]);
    expect(await statuses(uaa, opaque)).toEqual([200]);
  });

  it('are known also where an earlier release stored them', async () => {
    const env = { UAA_JWT_SECRET };
    const old = await startUaa(dialect, env);
    await old.db.run("INSERT INTO user (username) VALUES ('alice')");
    const [seen, opaque] = [await springJwt(), await old.clientToken()];
    const bought = (await old.refresh(await springJwt({ ati: 'a' }))).body.access_token;
    await old.check(seen);
    await old.stop();
    for (const column of ['client_generation', 'key_generation'])
      await old.db.run(`ALTER TABLE uaa_token DROP COLUMN ${column}`);
    await old.db.run("DELETE FROM uaa_migration WHERE name LIKE 'Upkeep%'");

    const uaa = await startUaa(old.db, env);
    expect(await statuses(uaa, seen, bought, opaque)).toEqual([200, 200, 200]);
    await (await administrationOf(uaa)).keys.rotate(TESTER, { discardOld: true });
    await eventually(async () => expect(await statuses(uaa, seen, bought, opaque)).toEqual([400, 400, 200]));
  });
});

describeEachServer('what Spring issues after a revocation here', (dialect) => {
  it('works, unless it goes on with a revoked sign-in', async () => {
    const db = await createDatabase(dialect);
    await db.run(tokenTables(dialect));
    const uaa = await startUaa(db);
    await uaa.addClient({ client_id: 'app', client_secret: 's' });
    await db.run("INSERT INTO user VALUES (9007199254740993, 'x', '张😀')");
    const before = await springIssues(db, 'entity');
    expect(await statuses(uaa, before.access)).toEqual([200]);
    await (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'app' });
    // Only a pass over Spring's table proves that a token is newer.
    await springIssues(db, 'client');
    await indexed(db);

    const [refreshed, fresh] = [await springIssues(db, 'entity', before), await springIssues(db, 'entity')];
    expect(await statuses(uaa, refreshed.access, fresh.access)).toEqual([400, 200]);
  });
});

describeEachServer('a revoked token whose row is locked', (dialect) => {
  it('stays revoked until the row can be deleted', async () => {
    const uaa = await startUaa(dialect, SWEEPING);
    const token = await uaa.clientToken();
    const [{ id }] = await uaa.db.select('SELECT id FROM uaa_token');
    await addTokens(uaa, 'service-hi', 9);
    const byHand = await connectByHand(uaa.db.url);
    await byHand('BEGIN');
    await byHand(`SELECT 1 FROM uaa_token WHERE id = '${id}' FOR UPDATE`);

    await (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'service-hi' });
    await eventually(async () => expect(await count(uaa, 'uaa_token')).toBe(1));
    expect((await call(`${uaa.url}/users/current`, { bearer: token })).status).toBe(401);
    await byHand('COMMIT');
    await isCleared(uaa);
    expect(await count(uaa, 'uaa_token')).toBe(0);
  });
});

describeEachServer("the migration that adds the tokens' security versions", (dialect) => {
  it('can run again after a crash', async () => {
    const first = await startUaa(dialect);
    const token = await first.clientToken();
    await first.db.run("DELETE FROM uaa_migration WHERE name LIKE 'Upkeep%'");
    expect(await statuses(await startUaa(first.db), token)).toEqual([200]);
  });
});
