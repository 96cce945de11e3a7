import { call, createDatabase, freePort, later } from '@nest-uaa/test-support';
import { Strategy } from 'passport-http-bearer';
import { PASSWORD, startHi, startUaa } from '../support/services.js';

describe('service-hi', () => {
  it('starts before auth-service, answers 503 until it is up, and recovers', async () => {
    const PORT = String(await freePort());
    const hi = await startHi(`http://127.0.0.1:${PORT}/uaa`);
    const register = (username: string) =>
      call(`${hi.url}/user/registry`, { form: { username, password: PASSWORD } });
    for (const answer of [await hi.get('/hi', 'some-token'), await register('early')]) {
      expect(answer).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    }
    const uaa = await startUaa('sqlite', { PORT });
    expect((await register('early')).status).toBe(200);
    expect((await hi.get('/hi', await uaa.clientToken())).status).toBe(200);

    // A new database does not know the token that service-hi holds.
    await uaa.stop();
    await startUaa(await createDatabase('sqlite'), { PORT });
    expect((await register('late')).status).toBe(200);
  });

  it('finds every token through Passport, also one that is cached', async () => {
    const uaa = await startUaa();
    const [hi, token] = [await startHi(uaa.url), await uaa.clientToken()];
    const search = jest.spyOn(Strategy.prototype, 'authenticate');
    later(() => search.mockRestore());
    for (let count = 0; count < 3; count++) expect((await hi.get('/hi', token)).status).toBe(200);
    expect(search).toHaveBeenCalledTimes(3);
  });

  it("blames itself, not the caller's token, when its own secret is wrong", async () => {
    const uaa = await startUaa();
    const hi = await startHi(uaa.url, { CLIENT_SECRET: 'wrong' });
    expect((await hi.get('/hi', await uaa.clientToken())).status).toBe(503);
    expect(
      (await call(`${hi.url}/user/registry`, { form: { username: 'a', password: PASSWORD } })).status,
    ).toBe(503);
  });

  it.each(['check_token', 'user_info'])(
    'tells users, clients and bad tokens apart by %s',
    async (TOKEN_VALIDATION) => {
      const uaa = await startUaa();
      const hi = await startHi(uaa.url, { TOKEN_VALIDATION });
      const user = await uaa.newUser();
      await uaa.addClient({
        client_id: 'elsewhere',
        client_secret: 's',
        resource_ids: 'oauth2-resource,billing',
      });
      expect((await hi.get('/getPrinciple', user.access)).body).toMatchObject({
        name: user.username,
        clientOnly: false,
        authorities: [],
        oauth2Request: { scope: ['server'] },
      });
      expect((await hi.get('/getPrinciple', await uaa.clientToken())).body).toMatchObject({
        name: 'service-hi',
        clientOnly: true,
      });
      expect((await hi.get('/hi', await uaa.clientToken('elsewhere:s'))).status).toBe(403);
      expect((await hi.get('/hi', user.refresh)).status).toBe(401);
    },
  );

  it('never repeats a URL in an error', async () => {
    const hi = await startHi(`http://127.0.0.1:${await freePort()}`);
    for (const [path, status] of [
      ['/nothing', 404],
      ['/%zz', 400],
    ] as const) {
      const answer = await hi.get(`${path}?access_token=hunter2`);
      expect(answer.status).toBe(status);
      expect(answer.text).not.toContain('hunter2');
    }
  });
});
