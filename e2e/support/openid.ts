import * as oidc from 'openid-client';
import type { Uaa, Variables } from './services.js';
import { UserAgent } from './user-agent.js';
import { CALLBACK } from './web-client.js';

export const discover = (uaa: Pick<Uaa, 'url'>, id: string, how = oidc.ClientSecretBasic('s')) =>
  oidc.discovery(new URL(uaa.url), id, undefined, how, { execute: [oidc.allowInsecureRequests] });

/** The parameters of a code flow with PKCE, and what openid-client needs to finish it. */
export async function codeRequest(more: Variables = {}) {
  const pkceCodeVerifier = oidc.randomPKCECodeVerifier();
  const parameters = {
    redirect_uri: CALLBACK,
    scope: 'openid read',
    code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: 'S256',
    ...more,
  };
  return { parameters, checks: { pkceCodeVerifier, expectedState: more.state, expectedNonce: more.nonce } };
}

export async function signInWith(
  config: oidc.Configuration,
  username: string,
  more: Variables = {},
  browser = new UserAgent(),
) {
  const { parameters, checks } = await codeRequest(more);
  const back = await browser.complete(oidc.buildAuthorizationUrl(config, parameters).href, username);
  return oidc.authorizationCodeGrant(config, new URL(back.headers.location), checks);
}
