import { OAuthClient } from '@nest-uaa/oauth-client';
import { createGuard } from '@nest-uaa/resource-server/express';
import { later, times } from '@nest-uaa/test-support';
import express from 'express';
import * as oidc from 'openid-client';
import { listen } from '../support/listen.js';
import { discover } from '../support/openid.js';
import { startUaa } from '../support/services.js';

const CREDENTIALS = { clientId: 'service-hi', clientSecret: '123456' };

async function setUp() {
  const uaa = await startUaa('sqlite', { UAA_DPOP_NONCES: 'true' });
  const config = await discover(uaa, 'service-hi', oidc.ClientSecretBasic('123456'));
  const route = { to: uaa.url, statuses: [] as number[] };
  config[oidc.customFetch] = async (url, options) => {
    const response = await fetch(url.replace(uaa.url, route.to), options as RequestInit);
    route.statuses.push(response.status);
    return response;
  };
  const DPoP = oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair());
  return { uaa, config, route, DPoP, grant: () => oidc.clientCredentialsGrant(config, {}, { DPoP }) };
}

describe('DPoP nonces', () => {
  it('are demanded at the token endpoint, and hold at every replica whose clock is near', async () => {
    const { uaa, config, route, grant } = await setUp();
    await grant();
    const other = await startUaa(uaa.db, { ...uaa.env, UAA_PUBLIC_URL: uaa.url });
    route.to = other.url;
    other.clock.advance(60);
    await grant();
    expect(route.statuses.splice(0)).toEqual([400, 200, 200]);
    // The last nonce is from over two minutes ahead of this replica, while the proof's own time still passes.
    route.to = uaa.url;
    uaa.clock.advance(-65);
    await grant();
    expect(route.statuses.splice(0)).toEqual([400, 200]);
    expect((await oidc.clientCredentialsGrant(config)).token_type).toBe('bearer');
  });

  it('are demanded by a guard that has a secret for them, of openid-client and of ours', async () => {
    const { uaa, config, route, DPoP, grant } = await setUp();
    const guard = createGuard({ uaaUrl: uaa.url, ...CREDENTIALS, dpopNonceSecret: 's'.repeat(32) });
    later(() => guard.close());
    const url = await listen(express().get('/', guard(), (_request, response) => response.send('ok')));
    const { access_token } = await grant();
    route.statuses.length = 0;
    for (let count = 0; count < 2; count++)
      await oidc.fetchProtectedResource(config, access_token, new URL(url), 'GET', null, undefined, { DPoP });
    expect(route.statuses).toEqual([401, 200, 200]);
    const client = new OAuthClient({
      tokenUrl: `${uaa.url}/oauth/token`,
      ...CREDENTIALS,
      origins: [url],
      dpop: true,
    });
    const token = await client.tokens.token();
    // All are refused at once, and only the first refusal brings news.
    expect(await times(4, async () => (await client.fetch(url)).text())).toEqual(Array(4).fill('ok'));
    expect(await client.tokens.token()).toBe(token);
    expect(() => createGuard({ uaaUrl: uaa.url, ...CREDENTIALS, dpopNonceSecret: 'short' })).toThrow(
      '32 characters',
    );
  });
});
