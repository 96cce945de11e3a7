// The kinds of data that a release fixture has since 0.2.0.
import { createHash, createPrivateKey } from 'node:crypto';
import { call } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from './admin.js';
import { addApp, authenticatorApp, pathOf, signedInAs, SoftPasskey } from './factors.js';
import { mailSettings, NEW_PASSWORD, queueIsEmpty, startMailServer } from './mail.js';
import { mockProvider } from './mock-provider.js';
import { PASSWORD, type Uaa, type Variables } from './services.js';
import { answerIn, UserAgent } from './user-agent.js';
import { CALLBACK, webClient } from './web-client.js';

const NOTES = 'https://notes.test/mcp';
const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const MANY_URIS = Array.from({ length: 20 }, (_, index) => `https://shop.test/callback/${index}`);

export const ACCOUNT_SETTINGS = {
  UAA_USER_ATTRIBUTES: JSON.stringify([{ name: 'team' }]),
  UAA_RESOURCES: JSON.stringify([{ uri: NOTES, name: 'Notes', scopes: ['read'] }]),
  UAA_DYNAMIC_CLIENTS: 'true',
};

/** A browser that reaches the server under its public address. */
export function browserFor({ url, env }: Uaa) {
  const { UAA_PUBLIC_URL: publicUrl } = env as Variables;
  return new UserAgent((address, options) => call(address.replace(publicUrl, url), options));
}

/** The servers that only the recording needs. */
export async function startNeighbours() {
  const [mail, provider] = [await startMailServer(), await mockProvider()];
  return { mail, provider, env: { ...mailSettings(mail), ...provider.env() } };
}

export async function recordAccounts(
  uaa: Uaa,
  base: string,
  { mail, provider }: Awaited<ReturnType<typeof startNeighbours>>,
) {
  const { users, groups, clients } = await administrationOf(uaa);
  const profile = {
    email: 'ann@example.com',
    emailVerified: true,
    name: 'Ann Ørsted',
    attributes: { team: 'A' },
  };
  await users.add(TESTER, { username: 'ann', password: PASSWORD, ...profile });
  await groups.add(TESTER, 'sales', ['ROLE_SALES']);
  await groups.join(TESTER, 'sales', 'ann');
  await users.add(TESTER, { username: 'late', password: PASSWORD, mustChangePassword: true });
  await users.add(TESTER, { username: 'guest', email: 'guest@example.com', invite: true });
  await provider.signIn(browserFor(uaa), base, { sub: 'one', preferred_username: 'linked' });
  await clients.add(TESTER, { clientId: 'shop', scopes: ['read'], redirectUris: MANY_URIS });

  await users.add(TESTER, { username: 'careful', password: PASSWORD });
  const { browser } = await signedInAs(base, 'careful', browserFor(uaa));
  const { secret, recoveryCodes } = await addApp({ ...uaa, url: base }, browser);
  const passkey = new SoftPasskey();
  await passkey.use(browser, await browser.visit(`${base}/account/passkey`));

  const logout = { backchannel_logout_uri: 'https://app.test/logout' };
  const web = await webClient(uaa, { client_id: 'portal' }, logout, base);
  const request = Object.fromEntries(
    new URL(web.url({ client_id: 'portal', scope: 'openid read' })).searchParams,
  );
  const redeem = async (parameters: Variables, credentials: Variables) => {
    const address = `${base}/oauth/authorize?${new URLSearchParams(parameters)}`;
    const { code } = answerIn(await browserFor(uaa).complete(address, 'ann'));
    const form = {
      grant_type: 'authorization_code',
      code,
      code_verifier: web.verifier,
      redirect_uri: CALLBACK,
    };
    return (await call(`${uaa.url}/oauth/token`, { form: { ...form, ...credentials } })).body.access_token;
  };
  const original = await redeem(
    { ...request, redirect_uri: CALLBACK },
    { client_id: 'portal', client_secret: 's' },
  );
  const json = { redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' };
  const { client_id } = (await call(`${uaa.url}/oauth/register`, { json })).body;
  const agentToken = await redeem(
    { ...request, client_id, redirect_uri: CALLBACK, scope: 'read' },
    { client_id },
  );
  await uaa.addClient({ client_id: 'orders', client_secret: 's', authorized_grant_types: EXCHANGE });
  const trade = {
    subject_token: original,
    subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
  };
  const exchanged = await uaa.token({ grant_type: EXCHANGE, ...trade, audience: 'billing' }, 'orders:s');

  const invitation = (await mail.next('guest@example.com')).link;
  await queueIsEmpty(uaa);
  return {
    profile,
    invitation,
    appSecret: secret,
    recoveryCode: recoveryCodes[0],
    passkey: {
      userHandle: passkey.userHandle,
      id: passkey.id.toString('hex'),
      key: passkey.privateKey.export({ format: 'jwk' }),
    },
    original,
    exchanged: exchanged.body.access_token,
    agentToken,
    pushed: (await call(`${uaa.url}/oauth/par`, { basic: 'portal:s', form: request })).body.request_uri,
  };
}

export async function expectAccounts(
  uaa: Uaa,
  base: string,
  facts: Awaited<ReturnType<typeof recordAccounts>>,
) {
  const { userQueries, clientViews } = await administrationOf(uaa);
  const pushed = `${base}/oauth/authorize?client_id=portal&request_uri=${facts.pushed}`;
  expect(answerIn(await browserFor(uaa).complete(pushed, 'ann@example.com')).code).toEqual(
    expect.any(String),
  );
  expect(await userQueries.get('ann')).toMatchObject({ ...facts.profile, groups: ['sales'] });
  expect((await userQueries.get('linked')).identities).toMatchObject([{ provider: 'acme', subject: 'one' }]);
  expect((await clientViews.get('shop')).redirectUris).toEqual(MANY_URIS);
  expect((await uaa.login('late')).body.error_description).toBe('User credentials have expired');
  const guest = browserFor(uaa);
  await guest.submit(await guest.visit(facts.invitation), { password: NEW_PASSWORD });
  expect((await uaa.login('guest', NEW_PASSWORD)).status).toBe(200);

  expect((await uaa.login('careful')).body.error).toBe('mfa_required');
  const app = authenticatorApp(`otpauth://totp/careful?secret=${facts.appSecret}`, uaa.clock);
  for (const otp of [app.next(), facts.recoveryCode])
    expect(
      (await uaa.token({ grant_type: 'password', username: 'careful', password: PASSWORD, otp })).status,
    ).toBe(200);
  const { id, key, userHandle } = facts.passkey;
  const [passkey, browser] = [
    new SoftPasskey(Buffer.from(id, 'hex'), createPrivateKey({ key, format: 'jwk' })),
    browserFor(uaa),
  ];
  // Release 0.2.0 made it of the id and the name.
  const { id: userId } = await userQueries.get('careful');
  passkey.userHandle = userHandle ?? createHash('sha256').update(`${userId} careful`).digest('base64url');
  await passkey.use(browser, await browser.visit(`${base}/login`));
  expect(pathOf(await browser.visit(`${base}/account`))).toBe('/account');

  expect((await uaa.check(facts.agentToken)).body).toMatchObject({ user_name: 'ann', aud: [NOTES] });
  expect((await uaa.check(facts.exchanged)).body).toMatchObject({
    authorities: ['ROLE_SALES'],
    act: { sub: 'orders' },
  });
  await uaa.revoke(facts.original, 'portal:s');
  expect((await uaa.check(facts.exchanged)).status).toBe(400);
}
