import { call, describeEachDatabase, times } from '@nest-uaa/test-support';
import { startHi, startUaa, type Uaa } from '../support/services.js';
import { answerIn } from '../support/user-agent.js';
import { CALLBACK, webClient } from '../support/web-client.js';

describeEachDatabase('the strict profile', (dialect) => {
  let uaa: Uaa;
  let username: string;
  let client: Awaited<ReturnType<typeof webClient>>;
  beforeAll(async () => {
    uaa = await startUaa(dialect);
    ({ username } = await uaa.newUser());
    client = await webClient(uaa, {}, { profile: 'strict' });
  });
  const refresh = (token: string, at = uaa) => at.refresh(token, client.basic);

  it('has no password or implicit grant, and needs PKCE and the exact redirect', async () => {
    expect((await uaa.login(username, undefined, client.basic)).body.error).toBe('unauthorized_client');
    expect(answerIn(await call(client.url({ response_type: 'token' }))).error).toBe('unauthorized_client');
    expect(answerIn(await call(client.url({ code_challenge: '', code_challenge_method: '' }))).error).toBe(
      'invalid_request',
    );
    expect((await call(client.url({ redirect_uri: `${CALLBACK}?a=1` }))).status).toBe(400);
  });

  it('lets simultaneous refreshes and a lost reply through within the grace time', async () => {
    const first = await client.tokens(username, { scope: 'read write' });
    const tabs = await times(6, () => uaa.refresh(first.refresh_token, client.basic, { scope: 'read' }));
    uaa.clock.advance(20);
    tabs.push(await refresh(first.refresh_token));
    uaa.clock.advance(600);
    expect(new Set([first.refresh_token, ...tabs.map(({ body }) => body.refresh_token)]).size).toBe(8);
    for (const { body } of tabs) {
      expect((await uaa.check(body.access_token)).status).toBe(200);
      expect((await refresh(body.refresh_token)).body.scope).toBe('read write');
    }
  });

  it('revokes the whole chain when a token is used again after the grace time', async () => {
    const [first, unrelated] = [await client.tokens(username), await client.tokens(username)];
    const third = (await refresh((await refresh(first.refresh_token)).body.refresh_token)).body;
    uaa.clock.advance(30);
    expect((await refresh(first.refresh_token)).body.error).toBe('invalid_grant');
    expect([
      (await uaa.check(third.access_token)).status,
      (await refresh(third.refresh_token)).status,
    ]).toEqual([400, 400]);
    expect((await refresh(unrelated.refresh_token)).status).toBe(200);
  });

  it('without a grace time lets one racer through, across two instances', async () => {
    const servers = await times(2, () =>
      startUaa(uaa.db, { UAA_REFRESH_GRACE_SECONDS: '0' }, { clock: uaa.clock }),
    );
    const { refresh_token } = await client.tokens(username);
    const answers = await times(10, (index) => refresh(refresh_token, servers[index % 2]));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, ...Array(9).fill(400)]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('takes no credential in a URL, no parameter twice and one way of authenticating', async () => {
    const tokens = await client.tokens(username);
    const url = `${uaa.url}/oauth/token`;
    const form = `grant_type=refresh_token&refresh_token=${tokens.refresh_token}`;
    const answers = [
      await call(`${url}?client_secret=s`, { form: `${form}&client_id=${client.id}` }),
      await call(`${url}?${form}`, { method: 'POST', basic: client.basic }),
      await call(url, { form: `${form}&scope=read&scope=write`, basic: client.basic }),
      await call(url, { form: `${form}&client_id=${client.id}&client_secret=s`, basic: client.basic }),
    ];
    expect(answers.map(({ body }) => body.error)).toEqual(Array(4).fill('invalid_request'));
    for (const TOKEN_VALIDATION of ['check_token', 'user_info', 'introspect']) {
      const hi = await startHi(uaa.url, { TOKEN_VALIDATION });
      expect([
        (await hi.get('/hi', tokens.access_token)).status,
        (await hi.get(`/hi?access_token=${tokens.access_token}`)).status,
      ]).toEqual([200, 401]);
    }
  });

  it("does not extend a chain's life by rotating it", async () => {
    const { refresh_token } = await client.tokens(username);
    uaa.clock.advance(2_591_000);
    const next = (await refresh(refresh_token)).body.refresh_token;
    uaa.clock.advance(1000);
    expect((await refresh(next)).body.error_description).toContain('expired');
  });

  it('can be forced on every client', async () => {
    const forced = await startUaa(uaa.db, { UAA_FORCE_STRICT: 'true' });
    const lenient = await webClient(forced, {}, { profile: 'spring' });
    expect((await forced.login(username)).body.error).toBe('unauthorized_client');
    expect(answerIn(await call(lenient.url({ code_challenge: '', code_challenge_method: '' }))).error).toBe(
      'invalid_request',
    );
    expect(
      (await call(`${forced.url}/.well-known/openid-configuration`)).body.response_types_supported,
    ).toEqual(['code']);
  });
});
