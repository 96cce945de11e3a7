import { createHash, randomBytes } from 'node:crypto';
import type { ClientRow, Uaa, Variables } from './services.js';
import { answerIn, UserAgent } from './user-agent.js';

export const CALLBACK = 'https://app.test/callback';
let count = 0;

/** Registers a client for the code flow, and gives the requests that it would make. */
export async function webClient(uaa: Uaa, row: ClientRow = {}, more: object = {}, base = uaa.url) {
  const id = `web${++count}`;
  await uaa.addClient({
    client_id: id,
    client_secret: 's',
    scope: 'read,write,openid,offline_access',
    authorized_grant_types: 'authorization_code,implicit,refresh_token,password',
    web_server_redirect_uri: CALLBACK,
    additional_information: JSON.stringify(more),
    ...row,
  });
  const basic = `${id}:${row.client_secret === null ? '' : 's'}`;
  const verifier = randomBytes(32).toString('base64url');
  const pkce = {
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
    code_challenge_method: 'S256',
  };
  const url = (parameters: Variables = {}) =>
    `${base}/oauth/authorize?${new URLSearchParams({ response_type: 'code', client_id: id, scope: 'read', ...pkce, ...parameters })}`;
  const exchange = (code: string, form: Variables = {}) =>
    uaa.token({ grant_type: 'authorization_code', code, code_verifier: verifier, ...form }, basic);
  const code = async (username: string, parameters?: Variables, browser = new UserAgent()) =>
    answerIn(await browser.complete(url(parameters), username)).code;
  const tokens = async (username: string, parameters?: Variables, browser?: UserAgent) =>
    (await exchange(await code(username, parameters, browser))).body;
  return { id, basic, verifier, url, code, exchange, tokens };
}
