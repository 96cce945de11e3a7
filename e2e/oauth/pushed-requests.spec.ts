import { call, describeEachDatabase, type TestDialect, times } from '@nest-uaa/test-support';
import * as oidc from 'openid-client';
import { codeRequest, discover } from '../support/openid.js';
import { shareSigningKeys, startUaa, type Variables } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

shareSigningKeys();

async function setUp(dialect: TestDialect = 'sqlite') {
  const uaa = await startUaa(dialect);
  await uaa.register('alice');
  const app = await webClient(uaa, {}, { profile: 'strict', require_pushed_authorization_requests: true });
  const config = await discover(uaa, app.id);
  const push = async (more: Variables = {}, options?: oidc.DPoPOptions) => {
    const { parameters, checks } = await codeRequest(more);
    const { href: url } = await oidc.buildAuthorizationUrlWithPAR(config, parameters, options);
    const finish = (location: string, how = options) =>
      oidc.authorizationCodeGrant(config, new URL(location), checks, undefined, how);
    return { url, finish };
  };
  return { uaa, app, config, push, browser: new UserAgent() };
}

describeEachDatabase('a pushed request', (dialect) => {
  it('is answered once, at any replica, as it was pushed', async () => {
    const { uaa, push, browser } = await setUp(dialect);
    const { url, finish } = await push({ state: 'ours', nonce: 'n' });
    await browser.visit(url);
    uaa.clock.advance(20);
    const back = await browser.complete(
      `${url}&state=theirs&scope=write&redirect_uri=https://evil.test`,
      'alice',
    );
    expect((await finish(back.headers.location)).scope).toBe('openid read');
    expect((await browser.visit(url)).text).toContain('invalid_request_uri');

    const [other, next] = [await startUaa(uaa.db, {}, { clock: uaa.clock }), await push()];
    const answers = await times(6, (index) =>
      browser.call(index % 2 ? next.url : next.url.replace(uaa.url, other.url)),
    );
    expect(answers.filter(({ headers }) => headers.location?.includes('code='))).toHaveLength(1);
  });
});

describe('a pushed request', () => {
  it('must be brought within 90 seconds, for its own client, and then leaves time to sign in', async () => {
    const { uaa, app, push, browser } = await setUp();
    const [late, timely] = [await push(), await push()];
    expect((await call(timely.url.replace(`=${app.id}`, `=${(await webClient(uaa)).id}`))).status).toBe(400);
    const login = await browser.visit(timely.url);
    uaa.clock.advance(91);
    expect((await call(late.url)).status).toBe(400);
    expect(answerIn(await browser.approve(await browser.signIn(login, 'alice'))).code).toBeDefined();
  });

  it('is the only kind that a client can be held to', async () => {
    const { app } = await setUp();
    expect(answerIn(await call(app.url())).error_description).toContain('must push');
  });

  it('is checked when it is pushed', async () => {
    const { uaa, app } = await setUp();
    const { parameters } = await codeRequest();
    const push = async (more: Variables, basic = app.basic) =>
      (await call(`${uaa.url}/oauth/par`, { basic, form: { response_type: 'code', ...parameters, ...more } }))
        .body.error;
    expect(await push({}, `${app.id}:wrong`)).toBe('invalid_client');
    expect(await push({ scope: 'junk' })).toBe('invalid_scope');
    for (const more of [
      { redirect_uri: 'https://evil.test' },
      { request_uri: 'urn:a' },
      { code_challenge: '' },
    ])
      expect(await push(more)).toBe('invalid_request');
    expect((await call(`${uaa.url}/oauth/par`)).status).toBe(405);
  });

  it.each([{ prompt: 'login' }, { max_age: '5' }])(
    'keeps its demand of %j when the browser skips the login page',
    async (demand) => {
      const { uaa, push, browser } = await setUp();
      await browser.complete((await push()).url, 'alice');
      uaa.clock.advance(30);
      const { headers } = await browser.call((await push(demand)).url);
      const skipped = await browser.visit(uaa.url + new URL(headers.location).searchParams.get('continue')!);
      expect(answerIn(skipped).error).toBe('login_required');
      expect(answerIn(await browser.complete((await push(demand)).url, 'alice')).code).toBeDefined();
    },
  );

  it('binds its code to the key of its DPoP proof', async () => {
    const { config, push, browser } = await setUp();
    const handle = async () => ({ DPoP: oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair()) });
    const [right, wrong] = [await push({}, await handle()), await push({}, await handle())];
    expect(
      (await right.finish((await browser.complete(right.url, 'alice')).headers.location)).token_type,
    ).toBe('dpop');
    await expect(
      wrong.finish((await browser.visit(wrong.url)).headers.location, await handle()),
    ).rejects.toMatchObject({ error: 'invalid_grant' });
  });
});
