import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { call, describeEachDatabase, eventually, temporaryFile } from '@nest-uaa/test-support';
import { adminApi, type AdminApi } from '../support/admin.js';
import { ROOT, startProcess } from '../support/command.js';
import { passTime } from '../support/database-clock.js';
import { servedRoutes } from '../support/routes.js';
import { PASSWORD, SERVICE_HI, startUaa, type Uaa } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';

describeEachDatabase('the admin API', (dialect) => {
  let uaa: Uaa;
  let api: AdminApi;
  beforeAll(async () => {
    uaa = await startUaa(dialect);
    api = await adminApi(uaa);
  });
  const isActive = async (token: string) => (await uaa.check(token)).status === 200;
  const trail = async (query: string) => (await api('GET', `audit?${query}`)).body.items;
  const tokenStatus = async (basic: string) =>
    (await uaa.token({ grant_type: 'client_credentials' }, basic)).status;

  it('searches by prefix, with wildcards as text, a page at a time', async () => {
    // These are in the same order in every collation.
    for (const username of ['pg_c', 'pg_b', 'PG_a', 'pgxd', 'pg%'])
      await api('POST', 'users', { username, password: PASSWORD });
    const first = (await api('GET', 'users?search=pg_&limit=2')).body;
    const second = (await api('GET', `users?search=pg_&limit=2&after=${first.next}`)).body;
    expect([...first.items, ...second.items].map((user) => user.username)).toEqual(['PG_a', 'pg_b', 'pg_c']);
    expect(second.next).toBeNull();
    expect(await api('GET', 'users?limit=0')).toMatchObject({ status: 400, body: { field: 'limit' } });
  });

  it('takes a user through their whole life, and records who did what', async () => {
    const username = `é/${'x'.repeat(200)}`;
    const path = `users/${encodeURIComponent(username)}`;
    expect((await api('POST', 'users', { username, password: PASSWORD })).status).toBe(201);
    expect((await api('POST', 'users', { username, password: PASSWORD })).status).toBe(409);
    const signIn = async (password = PASSWORD) => (await uaa.login(username, password)).body.access_token;

    let token = await signIn();
    await api('PUT', `${path}/roles/ROLE_A`);
    expect((await uaa.check(token)).body.authorities).toEqual(['ROLE_A']);
    await api('DELETE', `${path}/roles/ROLE_A`);
    expect((await api('GET', path)).body).toMatchObject({ roles: [], enabled: true, locked: false });
    await api('POST', `${path}/sign-out`);
    expect(await isActive(token)).toBe(false);

    await api('PATCH', path, { enabled: false });
    expect(await signIn()).toBeUndefined();
    await api('PATCH', path, { enabled: true });
    token = await signIn();
    await api('PUT', `${path}/password`, { password: 'another-one' });
    expect([await isActive(token), await signIn()]).toEqual([false, undefined]);

    token = await signIn('another-one');
    await api('PUT', `${path}/roles/ROLE_B`);
    expect((await api('DELETE', path)).status).toBe(204);
    expect([await isActive(token), (await api('GET', path)).status]).toEqual([false, 404]);

    const events = (await trail(`username=${encodeURIComponent(username)}`)).reverse();
    expect(events.map(({ type }) => type).join(' ')).toBe(
      'user_added login role_granted role_revoked user_signed_out user_disabled login_failed user_enabled login password_changed login_failed login role_granted user_deleted',
    );
    expect(events.at(-1)).toMatchObject({ actor: 'client:ops', address: '127.0.0.1' });
  });

  it("keeps a user whom the application's own table refers to", async () => {
    const { id, username, access } = await uaa.newUser();
    await uaa.db.run(
      `CREATE TABLE orders (buyer bigint, FOREIGN KEY (buyer) REFERENCES user (id)); INSERT INTO orders VALUES (${id})`,
    );
    expect((await api('DELETE', `users/${username}`)).status).toBe(409);
    expect(await isActive(access)).toBe(true);
  });

  it('adds a strict client, shows its secret once, and rotates it with an overlap', async () => {
    const added = await api('POST', 'clients', { clientId: 'billing', scopes: ['read'] });
    expect(added).toMatchObject({
      status: 201,
      body: { profile: 'strict', grantTypes: ['client_credentials'] },
    });
    const first = `billing:${added.body.secret}`;
    expect(await tokenStatus(first)).toBe(200);
    const second = `billing:${(await api('POST', 'clients/billing/secret', { overlapSeconds: 60 })).body.secret}`;
    expect([await tokenStatus(first), await tokenStatus(second)]).toEqual([200, 200]);
    uaa.clock.advance(61);
    expect([await tokenStatus(first), await tokenStatus(second)]).toEqual([401, 200]);

    await api('POST', 'clients/billing/secret');
    await uaa.db.run("UPDATE oauth_client_details SET client_secret = 'by-hand' WHERE client_id = 'billing'");
    expect(await tokenStatus(second)).toBe(401);
    const shown = (await api('GET', 'clients')).text + (await api('GET', 'audit')).text;
    expect(shown).not.toMatch(new RegExp(`${added.body.secret}|by-hand|\\$2a\\$`));
  });

  it('edits a client without losing what the application keeps in its row', async () => {
    await uaa.addClient({ client_id: 'old', client_secret: 's', additional_information: '{"team":"blue"}' });
    expect(await api('PATCH', 'clients/old', { profile: 'strict' })).toMatchObject({
      status: 400,
      body: { field: 'grantTypes' },
    });
    expect((await api('PATCH', 'clients/old', { scope: [] })).body.error_description).toContain(
      'did you mean "scopes"',
    );
    expect((await api('PATCH', 'clients/old', { scopes: [] })).status).toBe(400);
    expect(
      (await api('PATCH', 'clients/old', { profile: 'strict', grantTypes: ['client_credentials'] })).body
        .profile,
    ).toBe('strict');
    const [row] = await uaa.db.select(
      "SELECT additional_information AS more FROM oauth_client_details WHERE client_id = 'old'",
    );
    expect(JSON.parse(String(row.more))).toEqual({ team: 'blue', profile: 'strict' });
    expect((await api('PATCH', 'clients/service-hi', { name: 'x' })).status).toBe(409);
  });

  it("does not pass a deleted client's tokens on to a new one of its name", async () => {
    const { secret } = (await api('POST', 'clients', { clientId: 'again', scopes: ['read'] })).body;
    const token = await uaa.clientToken(`again:${secret}`);
    expect(await isActive(token)).toBe(true);
    await api('DELETE', 'clients/again');
    await api('POST', 'clients', { clientId: 'again', scopes: ['read'] });
    expect(await isActive(token)).toBe(false);
  });

  it('lists tokens without their values, and revokes one, those of a pair, or all of a client', async () => {
    await uaa.addClient({ client_id: 'app', client_secret: 's' });
    const [ann, bob] = [await uaa.newUser('app:s'), await uaa.newUser('app:s')];
    const elsewhere = (await uaa.login(ann.username)).body.access_token;
    const listed = await api('GET', `tokens?username=${ann.username}&clientId=service-hi`);
    expect(listed.body.items.map(({ kind }) => kind).sort()).toEqual(['access', 'refresh']);
    expect(listed.text).not.toContain(elsewhere);
    for (const query of ['', `?user=${ann.username}&clientId=app`, '?username=&clientId=app'])
      expect((await api('DELETE', `tokens${query}`)).status).toBe(400);

    await api('DELETE', `approvals?username=${ann.username}&clientId=app`);
    expect([await isActive(ann.access), await isActive(bob.access), await isActive(elsewhere)]).toEqual([
      false,
      true,
      true,
    ]);
    await api('DELETE', `tokens/${listed.body.items.find(({ kind }) => kind === 'refresh').id}`);
    expect(await isActive(elsewhere)).toBe(false);
    expect((await api('GET', 'tokens?clientId=app')).body.items).toHaveLength(2);
    await api('DELETE', 'tokens?clientId=app');
    expect([await isActive(bob.access), (await uaa.refresh(bob.refresh, 'app:s')).status]).toEqual([
      false,
      400,
    ]);
  });

  it('lists and ends sessions and approvals, and records the reuse of a refresh token', async () => {
    const { username } = await uaa.newUser();
    await api('POST', 'clients', {
      clientId: 'spa',
      public: true,
      scopes: ['read'],
      redirectUris: ['https://app.example/cb'],
    });
    const verifier = 'v'.repeat(43);
    const challenge = createHash('sha256').update(verifier).digest('base64url');
    const browser = new UserAgent();
    const redirect = await browser.complete(
      `${uaa.url}/oauth/authorize?response_type=code&client_id=spa&scope=read&code_challenge=${challenge}&code_challenge_method=S256`,
      username,
    );
    const { body } = await uaa.token(
      { grant_type: 'authorization_code', code: answerIn(redirect).code, code_verifier: verifier },
      'spa:',
    );
    expect((await api('GET', 'approvals?clientId=spa')).body.items).toMatchObject([
      { username, scope: 'read', approved: true },
    ]);

    await uaa.refresh(body.refresh_token, 'spa:');
    uaa.clock.advance(31);
    await uaa.refresh(body.refresh_token, 'spa:');
    expect(await trail('type=refresh_reused')).toMatchObject([{ username, clientId: 'spa' }]);

    const [session] = (await api('GET', `users/${username}/sessions`)).body.items;
    expect((await api('DELETE', `users/${username}/sessions/${session.id}`)).status).toBe(204);
    expect((await browser.visit(`${uaa.url}/account`)).url).toContain('/login');
    await api('DELETE', `approvals?username=${username}&clientId=spa`);
    expect((await api('GET', `approvals?username=${username}`)).body.items).toEqual([]);
  });

  it('rotates keys, counts sign-ins by hour, and keeps a mistyped name out of the trail', async () => {
    const signing = ({ body }) => body.items.find(({ state }) => state === 'signing').kid;
    const before = signing(await api('POST', 'keys/rotate'));
    expect(signing(await api('POST', 'keys/rotate'))).not.toBe(before);
    expect((await api('GET', 'keys')).text).toContain(before);

    uaa.clock.advance(7200);
    await uaa.newUser();
    await uaa.login('my-password-in-the-name-box');
    expect((await api('GET', 'overview')).body.items.at(-1)).toMatchObject({ logins: 1, failures: 1 });
    expect(JSON.stringify(await uaa.db.select('SELECT * FROM uaa_audit'))).not.toMatch(
      /my-password|correct-horse/,
    );
  });

  it('filters the audit trail by the types that the core and the features declare, and by no others', async () => {
    const { paths } = (await call(`${uaa.url}/openapi.json`)).body;
    const { parameters } = paths[Object.keys(paths).find((path) => path.endsWith('/audit'))!].get;
    const types = parameters.find(({ name }: { name: string }) => name === 'type').schema.enum;
    expect(types).toEqual(expect.arrayContaining(['login', 'group_joined', 'users_imported', 'mail_sent']));
    for (const type of types) expect((await api('GET', `audit?type=${type}`)).status).toBe(200);
    for (const type of ['unheard_of', 'tokens_ended'])
      expect(await api('GET', `audit?type=${type}`)).toMatchObject({ status: 400, body: { field: 'type' } });
  });

  it('drops audit events after the retention time', async () => {
    const own = await startUaa(dialect, { UAA_AUDIT_DAYS: '2', UAA_SWEEP_SECONDS: '1' });
    await own.register('early');
    await passTime(own, 86_400);
    await own.register('late');
    await passTime(own, 86_401);
    await eventually(async () =>
      expect(await own.db.select('SELECT username FROM uaa_audit')).toEqual([{ username: 'late' }]),
    );
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('refuses everyone but an administrator on every route, all of which OpenAPI describes', async () => {
    const document = (await call(`${uaa.url}/openapi.json`)).body;
    const validator = startProcess(join(ROOT, 'node_modules/.bin/validate-api'), [
      temporaryFile('openapi.json', JSON.stringify(document)),
    ]);
    expect(JSON.parse((await validator.finished).stdout)).toEqual({ valid: true });
    const fastify = uaa.app.getHttpAdapter().getInstance();
    const described = Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.keys(methods as object).map((method) => [method.toUpperCase(), path]),
    );
    for (const [method, path] of described)
      expect([path, fastify.hasRoute({ method, url: `/uaa${path.replace(/\{(\w+)\}/g, ':$1')}` })]).toEqual([
        path,
        true,
      ]);
    const routes = described.filter(([, path]) => path.startsWith('/admin/'));
    expect(routes.map((route) => route.join(' ')).sort()).toEqual(
      servedRoutes(uaa)
        .filter((route) => route.includes(' /admin/'))
        .map((route) => route.replace(/:(\w+)/g, '{$1}'))
        .sort(),
    );

    await uaa.addClient({ client_id: 'scope-only', client_secret: 's', scope: 'uaa.admin' });
    await uaa.addClient({ client_id: 'any-scope', client_secret: 's', scope: null });
    const tokenOf = async (username: string, roles: string[], client: string, scope = 'uaa.admin') => {
      await api('POST', 'users', { username, password: PASSWORD, roles });
      return (await uaa.token({ grant_type: 'password', username, password: PASSWORD, scope }, client)).body
        .access_token;
    };
    const outsiders = {
      'ordinary user': await tokenOf('plain', [], 'scope-only:s'),
      "user of an administrator's client": await tokenOf('guest', [], 'ops:ops-secret'),
      ROLE_ADMIN: await tokenOf('boss', ['ROLE_ADMIN'], 'scope-only:s'),
      'only the scope': await uaa.clientToken('scope-only:s'),
      'only the role': await tokenOf('root', ['ROLE_UAA_ADMIN'], SERVICE_HI, 'server'),
      'any-scope client': await tokenOf('root', [], 'any-scope:s'),
    };
    for (const [method, path] of routes) {
      const url = uaa.url + path.replace(/\{\w+\}/g, 'plain');
      expect([method, path, (await call(url, { method })).status]).toEqual([method, path, 401]);
      for (const [who, bearer] of Object.entries(outsiders))
        expect([method, path, who, (await call(url, { method, bearer })).status]).toEqual([
          method,
          path,
          who,
          403,
        ]);
    }
    expect(
      (await call(`${uaa.url}/admin/users`, { bearer: await tokenOf('root', [], 'scope-only:s') })).status,
    ).toBe(200);
  });
});
