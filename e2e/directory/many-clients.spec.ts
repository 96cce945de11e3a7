import { call, describeEachDatabase, StillClock } from '@nest-uaa/test-support';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { providerOf } from '../support/interleaving.js';
import { startUaa, type Uaa } from '../support/services.js';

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
    expect(await providerOf(uaa, 'NotForAccessMark').claims()).toEqual({});
    expect((await uaa.register('APP7')).status).toBe(409);
    await admin('PATCH', 'clients/app7', { tokenFormat: 'jwt', redirectUris: ['https://other.example/in'] });
    expect([await allows(uaa, 'https://app7.example'), await allows(uaa, 'https://other.example')]).toEqual([
      false,
      true,
    ]);
    expect(await providerOf(uaa, 'NotForAccessMark').claims()).toEqual({ ati: 'id_token' });
    await uaa.db.run("DELETE FROM oauth_client_details WHERE client_id = 'app8'");
    uaa.clock.advance(5);
    expect(await allows(uaa, 'https://app8.example')).toBe(false);
    const results = await Promise.all(select.mock.results.map(({ value }) => value));
    expect(Math.max(...results.map(({ length }) => length))).toBeLessThan(50);
  });

  it('a small table still gives an origin that was just inserted in SQL', async () => {
    const uaa = await startUaa(dialect, {}, { clock: new StillClock() });
    expect(await allows(uaa, 'https://shop.example')).toBe(false);
    await uaa.addClient({ client_id: 'shop', web_server_redirect_uri: 'https://shop.example/in' });
    expect(await allows(uaa, 'https://shop.example')).toBe(true);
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
});
