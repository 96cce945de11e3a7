import { describeEachDatabase } from '@nest-uaa/test-support';
import { startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

describeEachDatabase('signing out after the session has expired', (dialect) => {
  it.each([
    ['with an ID token', true, false],
    ['with an ID token, when the session is deleted too', true, true],
    ['with the cookie alone', false, false],
    ['with the cookie alone, when the session is deleted too', false, true],
  ])('ends its tokens %s', async (_name, hasHint, isSwept) => {
    const uaa = await startUaa(dialect);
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
