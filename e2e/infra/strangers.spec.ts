import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { type Answer, call, describeEachDatabase, type TestDialect, times } from '@nest-uaa/test-support';
import { SignJWT } from 'jose';
import { atLocalhost } from '../support/factors.js';
import { startWithMail } from '../support/mail.js';
import { mockProvider } from '../support/mock-provider.js';
import { PASSWORD, startUaa, type Uaa, type Variables } from '../support/services.js';
import { answerIn, UserAgent } from '../support/user-agent.js';
import { CALLBACK, webClient } from '../support/web-client.js';

const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';
const BEHIND_PROXY = { UAA_TRUSTED_PROXIES: '127.0.0.1' };
const SELF_REGISTRATION = {
  UAA_DYNAMIC_CLIENTS: 'true',
  UAA_RESOURCES: JSON.stringify([{ uri: 'https://notes.test/mcp', name: 'Notes', scopes: ['read'] }]),
};

const from = (address: string) => ({ 'x-forwarded-for': address });
const passed = (answers: Answer[]) => answers.filter(({ status }) => status !== 429).length;
const rowsIn = async (uaa: Uaa, table: string) => (await uaa.db.select(`SELECT id FROM ${table}`)).length;

function expectRefusal({ status, headers }: Answer) {
  expect([status, Number(headers['retry-after']) > 0]).toEqual([429, true]);
}

function newKey() {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const sign = (claims: object, header = {}) =>
    new SignJWT({ jti: randomUUID(), ...claims })
      .setIssuedAt()
      .setExpirationTime('1m')
      .setProtectedHeader({ alg: 'ES256', ...header })
      .sign(privateKey);
  return { jwk: publicKey.export({ format: 'jwk' }), sign };
}

async function setUp(limit: number, dialect: TestDialect = 'sqlite', env: Variables = {}) {
  const uaa = await startUaa(dialect, { ...BEHIND_PROXY, UAA_ANONYMOUS_LIMIT: String(limit), ...env });
  const tv = { authorized_grant_types: `${DEVICE},password,refresh_token`, scope: null };
  await uaa.addClient({ client_id: 'tv', ...tv });
  await uaa.addClient({ client_id: 'kiosk', client_secret: 's', ...tv });
  const device = (address: string, form: Variables = {}, url = uaa.url) =>
    call(`${url}/oauth/device_authorization`, {
      form: { client_id: 'tv', scope: 'read', ...form },
      headers: from(address),
    });
  return { uaa, device };
}

describeEachDatabase("a stranger's device requests", (dialect) => {
  it('are limited across replicas, for a time, and for their address alone', async () => {
    const { uaa, device } = await setUp(5, dialect);
    const other = await startUaa(uaa.db, uaa.env, { clock: uaa.clock });
    expect(passed(await times(30, (n) => device('192.0.2.1', {}, [uaa, other][n % 2].url)))).toBe(5);
    expect(await rowsIn(uaa, 'uaa_device')).toBe(5);

    const counters = () => uaa.db.select('SELECT id, hits FROM uaa_throttle ORDER BY id');
    const before = await counters();
    expectRefusal(await device('192.0.2.1'));
    expect(await counters()).toEqual(before);

    expect((await device('192.0.2.2')).status).toBe(200);
    expect((await device('192.0.2.1', { client_id: 'kiosk', client_secret: 's' })).status).toBe(200);
    uaa.clock.advance(301);
    expect((await device('192.0.2.1')).status).toBe(200);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('may be polled with a proof for as long as the user takes, but not faster than allowed', async () => {
    const { uaa, device } = await setUp(1, dialect);
    const { jwk, sign } = newKey();
    const htu = `${uaa.url}/oauth/token`;
    const { device_code } = (await device('192.0.2.1')).body;
    const poll = async () =>
      call(htu, {
        form: { client_id: 'tv', grant_type: DEVICE, device_code },
        headers: { dpop: await sign({ htm: 'POST', htu }, { typ: 'dpop+jwt', jwk }) },
      });
    for (let polls = 0; polls < 11; polls++) {
      uaa.clock.advance(4);
      expect((await poll()).body.error).toBe('authorization_pending');
    }
    uaa.clock.advance(4);
    // One is on time, and ten more use up the limit.
    expect(passed(await times(12, poll))).toBe(11);
  });
});

describe('strangers', () => {
  it('gain little from IPv6 neighbours, and cannot use up their share', async () => {
    const { device } = await setUp(2);
    expect(passed(await times(20, (n) => device(`2001:db8:1:100::${n + 1}`)))).toBe(2);
    expect(passed(await times(20, (n) => device(`2001:db8:1:1${n + 10}::1`)))).toBe(2);
    expect(passed(await times(20, (n) => device(`2001:db8:1:${n + 10}00::1`)))).toBe(4);
    expect((await device('2001:db8:2::1')).status).toBe(200);
  });

  it('get less each in a crowd, which shuts nobody out', async () => {
    const { device } = await setUp(2);
    expect(passed(await times(40, (n) => device(`192.0.2.${n}`)))).toBe(40);
    expect(passed(await times(5, () => device('198.51.100.1')))).toBe(1);
  });

  it('cannot make a stored request large', async () => {
    const { uaa, device } = await setUp(5);
    expect((await device('192.0.2.1', { scope: 'x'.repeat(5001) })).body.error).toBe('invalid_scope');
    const app = await webClient(uaa, { client_secret: null });
    const form = new URL(app.url({ state: '€'.repeat(3000) })).searchParams.toString();
    expect((await call(`${uaa.url}/oauth/par`, { form })).body.error_description).toContain('16384 bytes');
    expect([await rowsIn(uaa, 'uaa_device'), await rowsIn(uaa, 'uaa_request')]).toEqual([0, 0]);
  });

  it('can push only so many requests', async () => {
    const { uaa } = await setUp(2);
    const app = await webClient(uaa, { client_secret: null });
    const push = () => call(`${uaa.url}/oauth/par`, { form: new URL(app.url()).searchParams.toString() });
    expect(passed(await times(5, push))).toBe(2);
    expectRefusal(await push());
    expect(await rowsIn(uaa, 'uaa_request')).toBe(2);
  });

  it('cannot pile up long requests through the day, and their short ones still work', async () => {
    const { uaa } = await setUp(1);
    const app = await webClient(uaa);
    const errorOf = async (state: string) => {
      const answer = await call(app.url({ state }));
      return answer.headers.location.startsWith(CALLBACK) ? answerIn(answer).error : undefined;
    };
    const long = 'x'.repeat(2000);
    for (let period = 0; period < 10; period++) {
      expect([await errorOf(long), await errorOf(long)]).toEqual([undefined, 'temporarily_unavailable']);
      uaa.clock.advance(301);
    }
    expect([await errorOf(long), await errorOf('short')]).toEqual(['temporarily_unavailable', undefined]);
    expect(await rowsIn(uaa, 'uaa_request')).toBe(10);
  });

  it('leave only so many records of used proofs, and a grant that succeeds is not counted', async () => {
    const { uaa } = await setUp(1);
    await uaa.register('ann');
    const { jwk, sign } = newKey();
    const htu = `${uaa.url}/oauth/token`;
    const ask = async (form: Variables) =>
      call(htu, {
        form: { client_id: 'tv', scope: 'read', ...form },
        headers: { dpop: await sign({ htm: 'POST', htu }, { typ: 'dpop+jwt', jwk }) },
      });
    expect((await ask({ grant_type: 'password', username: 'ann', password: PASSWORD })).status).toBe(200);
    const junk = { grant_type: 'refresh_token', refresh_token: 'none' };
    expect(passed(await times(11, () => ask(junk)))).toBe(10);
    expectRefusal(await ask(junk));
    expect(await rowsIn(uaa, 'uaa_used_once')).toBe(12);
    expect((await ask({ ...junk, client_id: 'kiosk', client_secret: 's' })).status).toBe(400);
  });

  it('leave only so many records of used assertions', async () => {
    const { uaa } = await setUp(1, 'sqlite', SELF_REGISTRATION);
    const { jwk, sign } = newKey();
    const json = {
      redirect_uris: [CALLBACK],
      token_endpoint_auth_method: 'private_key_jwt',
      jwks: { keys: [jwk] },
    };
    const id = (await call(`${uaa.url}/oauth/register`, { json })).body.client_id;
    const revoke = async () =>
      call(`${uaa.url}/oauth/revoke`, {
        form: {
          token: 'none',
          client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
          client_assertion: await sign({ iss: id, sub: id, aud: uaa.url }),
        },
      });
    expect(passed(await times(15, revoke))).toBe(10);
    expect(await rowsIn(uaa, 'uaa_used_once')).toBe(10);
  });

  it('cannot take all the places for unused clients in a day', async () => {
    const { uaa } = await setUp(1, 'sqlite', { ...SELF_REGISTRATION, UAA_DYNAMIC_CLIENT_LIMIT: '1' });
    const json = { redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' };
    const register = () => call(`${uaa.url}/oauth/register`, { json });
    for (let period = 0; period < 100; period++) {
      expect((await register()).status).toBe(201);
      uaa.clock.advance(301);
    }
    expectRefusal(await register());
  });

  it('cannot fill the audit trail with passkeys or answers of a provider, nor keep a user out that way', async () => {
    const provider = await mockProvider();
    const { uaa } = await setUp(20, 'sqlite', provider.env());
    const { browser, url } = atLocalhost(uaa);
    const wrongPasskey = async () =>
      browser.submit(await browser.visit(`${url}/login`), { credential: '{"id":"x"}' }, 'passkey');
    const wrongAnswer = () => provider.signIn(new UserAgent(), uaa.url, { sub: 'one', aud: 'another' });
    expect(passed([await wrongPasskey(), await wrongAnswer()])).toBe(2);
    expectRefusal(await wrongPasskey());
    expectRefusal(await wrongAnswer());
    expect(await rowsIn(uaa, "uaa_audit WHERE type = 'login_failed'")).toBe(2);
    const ann = { sub: 'one', preferred_username: 'ann' };
    expect((await provider.signIn(new UserAgent(), uaa.url, ann)).text).toContain('<bdi>ann</bdi>');
  });

  it('cannot ask for more mail by way of their IPv6 neighbours', async () => {
    const { post } = await startWithMail('sqlite', { ...BEHIND_PROXY, UAA_MAIL_SOURCE_LIMIT: '2' });
    const ask = (n: number) => {
      const browser = new UserAgent((url, options) =>
        call(url, { ...options, headers: { ...options.headers, ...from(`2001:db8:1:${n}::1`) } }),
      );
      return post('/forgot-password', { email: `user${n}@example.com` }, browser);
    };
    expect(passed(await times(10, ask))).toBe(4);
  });
});
