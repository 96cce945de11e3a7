import { call, times } from '@nest-uaa/test-support';
import { startHi, startUaa, type Uaa } from '../support/services.js';
import { webClient } from '../support/web-client.js';

const setAudience = (uaa: Uaa, ids: string) =>
  uaa.db.run(`UPDATE oauth_client_details SET resource_ids = '${ids}'`);
const introspected = async (uaa: Uaa, token: string) =>
  (
    await call(`${uaa.url}/oauth/introspect`, {
      basic: 'app:s',
      form: { token },
      headers: { 'uaa-lease': '1' },
    })
  ).body.aud;

it("auth-service's own routes refuse a token that is meant for other services", async () => {
  const uaa = await startUaa('sqlite', { UAA_REGISTRATION_CLIENTS: 'ops' });
  await uaa.addClient({
    client_id: 'ops',
    client_secret: 's',
    scope: 'uaa.admin',
    authorities: 'ROLE_UAA_ADMIN',
  });
  const statusesWith = async (ids: string) => {
    await setAudience(uaa, ids);
    const bearer = await uaa.clientToken('ops:s');
    return [
      (await call(`${uaa.url}/admin/users`, { bearer })).status,
      (await call(`${uaa.url}/users`, { bearer, json: { username: `for ${ids}`, password: '123456' } }))
        .status,
    ];
  };
  expect(await statusesWith('orders')).toEqual([403, 403]);
  expect(await statusesWith('ops')).toEqual([403, 200]);
  expect(await statusesWith('orders,oauth2-resource')).toEqual([200, 200]);
});

it.each(['check_token', 'user_info', 'introspect', 'jwt'])(
  'in %s mode no edit of its client lets a token in',
  async (TOKEN_VALIDATION) => {
    const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
    await uaa.addClient({ client_id: 'app', client_secret: 's', resource_ids: 'orders,oauth2-resource' });
    const hi = await startHi(uaa.url, { TOKEN_VALIDATION });
    const edits = ['service-hi', 'orders,service-hi,oauth2-resource', ''];
    const tokens = await times(edits.length, () => uaa.clientToken('app:s'));
    for (const [index, ids] of edits.entries()) {
      await setAudience(uaa, ids);
      expect((await hi.get('/hi', tokens[index])).status).toBe(403);
    }
    expect((await hi.get('/hi', await uaa.clientToken('app:s'))).status).toBe(200);
  },
);

describe('the audience', () => {
  it.each(['spring', 'strict'])(
    'does not grow through a code or a refresh of a %s client',
    async (profile) => {
      const uaa = await startUaa();
      await uaa.addClient({ client_id: 'app', client_secret: 's' });
      const [client, { username }] = [
        await webClient(uaa, { resource_ids: 'orders,bills' }, { profile }),
        await uaa.newUser(),
      ];
      const code = await client.code(username);
      await setAudience(uaa, 'orders,bills,more');
      let tokens = (await client.exchange(code)).body;
      expect(await introspected(uaa, tokens.access_token)).toEqual(['orders', 'bills']);
      await setAudience(uaa, 'orders,more');
      for (let round = 0; round < 2; round++)
        tokens = (await uaa.refresh(tokens.refresh_token, client.basic)).body;
      expect(await introspected(uaa, tokens.access_token)).toEqual(['orders']);
      await setAudience(uaa, 'more');
      expect((await uaa.refresh(tokens.refresh_token, client.basic)).body.error).toBe('invalid_grant');
    },
  );
});
