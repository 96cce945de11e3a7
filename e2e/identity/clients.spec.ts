import { call, describeEachDatabase, eventually, StillClock, temporaryFile } from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { ClientCredentials, ResourceOwnerPassword } from 'simple-oauth2';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { providerOf } from '../support/interleaving.js';
import { PASSWORD, SERVICE_HI, startUaa, type Uaa } from '../support/services.js';

const GRANT = { grant_type: 'client_credentials' };
const hashOf = (secret: string) => bcrypt.hashSync(secret, bcrypt.genSaltSync(4, 'a'));

describeEachDatabase('clients', (dialect) => {
  let uaa: Uaa;
  let count = 0;
  beforeAll(async () => {
    uaa = await startUaa(dialect);
  });
  async function clientWith(row: Record<string, string | number | null>) {
    const id = `client${++count}`;
    await uaa.addClient({ client_id: id, client_secret: 's', ...row });
    return id;
  }
  const statusWith = async (basic: string) => (await uaa.token(GRANT, basic)).status;
  const inForm = (id: string, secret: string) =>
    call(`${uaa.url}/oauth/token`, { form: { ...GRANT, client_id: id, client_secret: secret } });

  it.each([
    ['{noop}', '{noop}s3cret'],
    ['{bcrypt}', `{bcrypt}${hashOf('s3cret')}`],
    ['bare bcrypt', hashOf('s3cret')],
    ['$2y$', hashOf('s3cret').replace('$2a$', '$2y$')],
    ['padded bcrypt', ` ${hashOf('s3cret')} `],
  ])('accepts the secret behind %s, and never the stored text', async (_format, stored) => {
    const id = await clientWith({ client_secret: stored });
    expect(await statusWith(`${id}:s3cret`)).toBe(200);
    for (const wrong of [stored, stored.replace('{bcrypt}', ''), 'S3CRET', ''])
      expect(await statusWith(`${id}:${wrong}`)).toBe(401);
  });

  it.each([
    '{unheard-of}abcdef',
    '$argon2id$v=19$m=16,t=2,p=1$c2FsdA$aGFzaA',
    '$2a$10$cut.short',
    '{bcrypt}oops',
  ])('lets nobody in with the unusable secret %s', async (stored) => {
    const id = await clientWith({ client_secret: stored });
    for (const guess of [stored, stored.replace(/^\{.*\}/, ''), ''])
      expect(await statusWith(`${id}:${guess}`)).toBe(401);
  });

  it.each(['a+b:c%d', '100%', '%41', 'with space', 'pässwörd-密码'])(
    'accepts the secret %s raw, encoded and in the form',
    async (secret) => {
      for (const stored of [secret, hashOf(secret)]) {
        const id = await clientWith({ client_secret: stored });
        expect(await statusWith(`${id}:${secret}`)).toBe(200);
        expect(await statusWith(`${id}:${new URLSearchParams({ s: secret }).toString().slice(2)}`)).toBe(200);
        expect((await inForm(id, secret)).status).toBe(200);
        expect(await statusWith(`${id}:${secret}x`)).toBe(401);
      }
    },
  );

  it('accepts Basic beside a matching client_id, but not beside a wrong secret', async () => {
    expect((await uaa.token({ ...GRANT, client_id: 'service-hi' })).status).toBe(200);
    expect((await uaa.token({ ...GRANT, client_id: 'service-hi', client_secret: 'wrong' })).status).toBe(401);
  });

  it('compares client ids exactly, whatever the collation', async () => {
    const id = await clientWith({});
    for (const near of [id.toUpperCase(), `${id} `, `${id}😀`, `${id}\0`])
      expect(await statusWith(`${near}:s`)).toBe(401);
  });

  it.each([null, '', '{noop}', hashOf('')])(
    'gives a client whose secret is %p neither client_credentials nor check_token',
    async (stored) => {
      const id = await clientWith({ client_secret: stored });
      const user = await uaa.newUser(`${id}:`);
      expect((await uaa.token(GRANT, `${id}:`)).body.error).toBe('unauthorized_client');
      for (const secret of ['', '\0', 'anything']) {
        expect(await statusWith(`${id}:${secret}`)).not.toBe(200);
        expect((await uaa.check(user.access, `${id}:${secret}`)).status).toBe(401);
      }
    },
  );

  it('honours scope, resource ids, authorities and lifetimes', async () => {
    const row = {
      scope: 'b, a',
      resource_ids: 'x,y',
      authorities: 'ROLE_A, ROLE_B',
      additional_information: 'not json',
    };
    const basic = `${await clientWith({ ...row, access_token_validity: 0, refresh_token_validity: 60 })}:s`;
    const { body } = await uaa.token(GRANT, basic);
    expect(body).toEqual({ access_token: expect.any(String), token_type: 'bearer', scope: 'b a' });
    const user = await uaa.newUser(basic);
    uaa.clock.advance(400 * 86_400);
    expect((await uaa.check(body.access_token)).body).toEqual({
      active: true,
      client_id: basic.slice(0, -2),
      scope: ['b', 'a'],
      sub: basic.slice(0, -2),
      aud: ['x', 'y'],
      authorities: ['ROLE_A', 'ROLE_B'],
    });
    expect((await uaa.refresh(user.refresh, basic)).body.error_description).toBe(
      'Invalid refresh token (expired)',
    );
  });

  it('reads blank grant types and scopes as Spring does', async () => {
    expect((await uaa.token(GRANT, `${await clientWith({ authorized_grant_types: '' })}:s`)).body.error).toBe(
      'unauthorized_client',
    );
    const open = `${await clientWith({ scope: null })}:s`;
    expect((await uaa.token(GRANT, open)).body.error_description).toMatch(/^Empty scope/);
    expect((await uaa.token({ ...GRANT, scope: 'z a' }, open)).body.scope).toBe('a z');
  });

  it('follows rows that are edited while it runs', async () => {
    const id = await clientWith({ client_secret: hashOf('old') });
    const token = await uaa.clientToken(`${id}:old`);
    await uaa.db.run(
      `UPDATE oauth_client_details SET client_secret = '${hashOf('new')}', scope = 'read' WHERE client_id = '${id}'`,
    );
    expect([await statusWith(`${id}:old`), await statusWith(`${id}:new`)]).toEqual([401, 200]);
    expect((await uaa.check(token)).body.scope).toEqual(['read']);
    await uaa.db.run(`DELETE FROM oauth_client_details WHERE client_id = '${id}'`);
    expect(await statusWith(`${id}:new`)).toBe(401);
    await eventually(async () =>
      expect((await uaa.check(token)).body.error_description).toBe('Client not valid'),
    );
  });

  it('takes clients from the settings file before those in the database', async () => {
    const UAA_CONFIG = temporaryFile(
      'uaa.yml',
      'accessTokenSeconds: 50\nclients:\n  - clientId: app\n    secret: 012345\n    grantTypes: [client_credentials]\n    scopes: one, two\n',
    );
    const own = await startUaa(dialect, { UAA_CONFIG });
    await own.addClient({ client_id: 'app', client_secret: 'from-row' });
    const { body } = await own.token(GRANT, 'app:012345');
    expect(body.scope).toBe('one two');
    expect(body.expires_in).toBeLessThanOrEqual(50);
    expect((await own.token(GRANT, 'app:from-row')).status).toBe(401);
  });

  it.each(['header', 'body'])(
    'serves simple-oauth2 with credentials in the %s',
    async (authorizationMethod) => {
      const secret = 'a+b:c%d e';
      const { origin } = new URL(uaa.url);
      const config = {
        client: { id: await clientWith({ client_secret: secret }), secret },
        auth: { tokenHost: origin, tokenPath: '/uaa/oauth/token', revokePath: '/uaa/oauth/revoke' },
        options: { authorizationMethod },
      };
      const own = await new ClientCredentials(config).getToken({ scope: ['read'] });
      expect((await uaa.check(own.token.access_token)).body.scope).toEqual(['read']);

      const { username } = await uaa.newUser(SERVICE_HI);
      const first = await new ResourceOwnerPassword(config).getToken({
        username,
        password: PASSWORD,
        scope: ['read', 'write'],
      });
      const second = await first.refresh({ scope: 'write' });
      expect((await uaa.check(second.token.access_token)).body).toMatchObject({
        user_name: username,
        scope: ['write'],
      });
      await second.revokeAll();
      await expect(second.refresh()).rejects.toMatchObject({ data: { payload: { error: 'invalid_grant' } } });
    },
  );
});

const allows = async (uaa: Uaa, origin: string) => {
  const { headers } = await fetch(`${uaa.url}/oauth/token`, { method: 'OPTIONS', headers: { origin } });
  return headers.get('access-control-allow-origin') === origin;
};
const tokenKey = async (uaa: Uaa) => (await call(`${uaa.url}/oauth/token_key`)).status;
const ANYONE = { UAA_TOKEN_KEY_ACCESS: 'anyone' };

describeEachDatabase('with many clients', (dialect) => {
  it('a request reads none of them again, and a change only its own', async () => {
    const uaa = await startUaa(dialect, ANYONE);
    const admin = await adminApi(uaa);
    const rows = Array.from(
      { length: 1200 },
      (_, index) => `('app${index}', 'https://app${index}.example/in')`,
    );
    await uaa.db.run(`INSERT INTO oauth_client_details (client_id, web_server_redirect_uri) VALUES ${rows}`);
    expect(await allows(uaa, 'https://app1199.example')).toBe(true);

    const select = jest.spyOn(providerOf(uaa, 'Database'), 'select');
    uaa.clock.advance(10);
    expect([await allows(uaa, 'https://other.example'), await tokenKey(uaa)]).toEqual([false, 404]);
    expect(await providerOf(uaa, 'NonAccessClaims').claims()).toEqual({});
    expect((await uaa.register('APP7')).status).toBe(409);
    await admin('PATCH', 'clients/app7', { tokenFormat: 'jwt', redirectUris: ['https://other.example/in'] });
    expect([await allows(uaa, 'https://app7.example'), await allows(uaa, 'https://other.example')]).toEqual([
      false,
      true,
    ]);
    expect(await providerOf(uaa, 'NonAccessClaims').claims()).toEqual({ ati: 'id_token' });
    await uaa.db.run("DELETE FROM oauth_client_details WHERE client_id = 'app8'");
    uaa.clock.advance(5);
    expect(await allows(uaa, 'https://app8.example')).toBe(false);
    const results = await Promise.all(select.mock.results.map(({ value }) => value));
    expect(Math.max(...results.map(({ length }) => length))).toBeLessThan(50);
  });

  it("the command's change counts before the next poll, and one in SQL within five seconds", async () => {
    const uaa = await startUaa(dialect, { ...ANYONE, UAA_EVENT_POLL_MS: '60000' });
    const { clients } = await administrationOf(uaa);
    const answers = async () => [await allows(uaa, 'https://shop.example'), await tokenKey(uaa)];
    expect(await answers()).toEqual([false, 404]);
    const shop = { clientId: 'shop', scopes: ['read'], redirectUris: ['https://shop.example/in'] };
    await clients.add(TESTER, { ...shop, tokenFormat: 'jwt' });
    expect(await answers()).toEqual([true, 200]);
    await clients.delete(TESTER, 'shop');
    expect(await answers()).toEqual([false, 404]);

    for (const [edit, isAllowed] of [
      [
        "INSERT INTO oauth_client_details (client_id, web_server_redirect_uri) VALUES ('x', 'https://shop.example')",
        true,
      ],
      ["UPDATE oauth_client_details SET web_server_redirect_uri = 'https://shoq.example'", false],
      ["UPDATE oauth_client_details SET web_server_redirect_uri = 'https://shop.example'", true],
      ['DELETE FROM oauth_client_details', false],
    ] as const) {
      await uaa.db.run(edit);
      uaa.clock.advance(5);
      expect([edit, await allows(uaa, 'https://shop.example')]).toEqual([edit, isAllowed]);
    }
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('a small table still gives an origin that was just inserted in SQL', async () => {
    const uaa = await startUaa(dialect, {}, { clock: new StillClock() });
    expect(await allows(uaa, 'https://shop.example')).toBe(false);
    await uaa.addClient({ client_id: 'shop', web_server_redirect_uri: 'https://shop.example/in' });
    expect(await allows(uaa, 'https://shop.example')).toBe(true);
  });
});
