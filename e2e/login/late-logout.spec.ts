import { call, describeEachDatabase, times } from '@nest-uaa/test-support';
import { adminApi } from '../support/admin.js';
import { PASSWORD, shareSigningKeys, startUaa } from '../support/services.js';
import { csrfIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

describe('signing out after the session has expired', () => {
  it.each([
    ['with an ID token', true, false],
    ['with an ID token, when the session is deleted too', true, true],
    ['with the cookie alone', false, false],
    ['with the cookie alone, when the session is deleted too', false, true],
  ])('ends its tokens %s', async (_name, hasHint, isSwept) => {
    const uaa = await startUaa();
    const [client, { username }, browser] = [await webClient(uaa), await uaa.newUser(), new UserAgent()];
    const [tokens, elsewhere] = [
      await client.tokens(username, { scope: 'openid' }, browser),
      await client.tokens(username),
    ];
    uaa.clock.advance(43_201);
    if (isSwept) await uaa.db.run('DELETE FROM uaa_session');
    const page = hasHint
      ? await new UserAgent().visit(`${uaa.url}/logout?id_token_hint=${tokens.id_token}`)
      : await browser.visit(`${uaa.url}/logout`);
    expect(page.text).toContain('You are signed out');
    expect((await uaa.refresh(tokens.refresh_token, client.basic)).status).toBe(400);
    expect((await uaa.refresh(elsewhere.refresh_token, client.basic)).status).toBe(200);
  });
});

describeEachDatabase('signing in again in the same browser', (dialect) => {
  async function start() {
    const uaa = await startUaa(dialect);
    const [client, { username }, browser] = [await webClient(uaa), await uaa.newUser(), new UserAgent()];
    return {
      uaa,
      client,
      username,
      browser,
      first: await client.tokens(username, { scope: 'openid' }, browser),
    };
  }

  it("keeps hold of an expired session's tokens, also after a double click", async () => {
    const { uaa, client, username, browser, first } = await start();
    await uaa.db.run('DELETE FROM uaa_session');
    const form = {
      _csrf: csrfIn((await browser.visit(`${uaa.url}/login`)).text),
      username,
      password: PASSWORD,
    };
    const cookie = browser.jar.getCookieStringSync(`${uaa.url}/`);
    const clicks = await times(4, () => call(`${uaa.url}/login`, { form, headers: { cookie } }));
    expect(clicks.map(({ status }) => status)).toEqual(Array(4).fill(clicks[0].status));
    expect(await uaa.db.select('SELECT id FROM uaa_session')).toHaveLength(1);
    await browser.visit(`${uaa.url}/logout`);
    expect((await uaa.refresh(first.refresh_token, client.basic)).status).toBe(400);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('does not bring an ended session back for its old cookie or ID token', async () => {
    const { uaa, client, username, browser, first } = await start();
    const cookie = browser.jar.getCookieStringSync(`${uaa.url}/`);
    await (
      await adminApi(uaa)
    )('POST', `users/${username}/sign-out`);
    const second = await client.tokens(username, {}, browser);
    await call(`${uaa.url}/logout`, { headers: { cookie } });
    await call(`${uaa.url}/logout?id_token_hint=${first.id_token}`);
    expect((await uaa.check(second.access_token)).status).toBe(200);
  });
});
