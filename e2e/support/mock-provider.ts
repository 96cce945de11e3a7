import { mockServer } from '@nest-uaa/test-support';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import type { Page, UserAgent } from './user-agent.js';

/** One for the file, because making it takes longer than most tests. */
let keyPair: ReturnType<typeof generateKeyPair> | undefined;

/** An OpenID provider that says whatever a test has put into `state`. */
export async function mockProvider(path = '') {
  const { publicKey, privateKey } = await (keyPair ??= generateKeyPair('RS256'));
  const state = { claims: { sub: 'one' } as object, metadata: {}, key: privateKey, ofKey: {}, status: 200 };
  const server = await mockServer(async ({ url, body }) => {
    const issuer = server.url + path;
    if (state.status !== 200) return { status: state.status };
    if (url === '/jwks') return { body: { keys: [{ ...(await exportJWK(publicKey)), ...state.ofKey }] } };
    if (url !== '/token') {
      const endpoints = {
        authorization_endpoint: `${server.url}/auth`,
        token_endpoint: `${server.url}/token`,
      };
      return { body: { issuer, ...endpoints, jwks_uri: `${server.url}/jwks`, ...state.metadata } };
    }
    const iat = Math.floor(Date.now() / 1000);
    const claims = {
      iss: issuer,
      aud: 'uaa',
      iat,
      exp: iat + 60,
      nonce: new URLSearchParams(body).get('code'),
      ...state.claims,
    };
    const id_token = await new SignJWT(claims).setProtectedHeader({ alg: 'RS256' }).sign(state.key);
    return { body: { access_token: 'their-token', token_type: 'Bearer', id_token } };
  });
  const upstream = {
    id: 'acme',
    name: 'Acme',
    issuer: server.url + path,
    clientId: 'uaa',
    clientSecret: 'their-secret',
  };
  /** Takes a browser that we have sent away back to us. */
  const comeBack = (browser: UserAgent, away: Page, more = {}) => {
    const asked = new URL(away.headers.location).searchParams;
    const answer = new URLSearchParams({
      code: asked.get('nonce') ?? 'c',
      state: asked.get('state')!,
      ...more,
    });
    return browser.visit(`${asked.get('redirect_uri')}?${answer}`);
  };
  return {
    ...server,
    state,
    upstream,
    comeBack,
    env: (more = {}) => ({ UAA_UPSTREAMS: JSON.stringify([{ ...upstream, ...more }]) }),
    /** Presses its button on this login page. */
    async continueFrom(browser: UserAgent, login: Page) {
      const href = /href="([^"]*login\/acme[^"]*)"/.exec(login.text)![1].replaceAll('&amp;', '&');
      return comeBack(browser, await browser.visit(new URL(href, login.url).href));
    },
    async signIn(browser: UserAgent, uaaUrl: string, claims = state.claims) {
      state.claims = claims;
      return comeBack(browser, await browser.visit(`${uaaUrl}/login/acme`));
    },
  };
}
