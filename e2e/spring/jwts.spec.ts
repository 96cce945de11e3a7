import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, randomUUID, sign, verify } from 'node:crypto';
import { join } from 'node:path';
import { runDoctor } from '@nest-uaa/auth-service';
import {
  call,
  createDatabase,
  describeWith,
  temporaryFile,
  temporaryFolder,
  times,
  tools,
} from '@nest-uaa/test-support';
import { decodeJwt, SignJWT } from 'jose';
import { administrationOf, TESTER } from '../support/admin.js';
import { startUaa, withDemanded } from '../support/services.js';
import { startValidator } from '../support/validator.js';
import { springIssues, tokenTables } from '../support/spring-database.js';

const UAA_JWT_SECRET = 'an-old-shared-secret-of-32-bytes';
const LIFETIME = 43_200;

function springSigns(claims: object, ageSeconds = 0) {
  const exp = Math.floor(Date.now() / 1000) - ageSeconds + LIFETIME;
  return new SignJWT({ client_id: 'service-hi', scope: ['server'], exp, jti: randomUUID(), ...claims })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .sign(Buffer.from(UAA_JWT_SECRET));
}

describe("Spring's JWT for a user who registered here", () => {
  it('works unless it may be older than the account, or than a sign-out', async () => {
    const uaa = await startUaa('sqlite', { UAA_JWT_SECRET });
    await uaa.register('new');
    const status = async (claims = {}, ageSeconds = 0) =>
      (await uaa.check(await springSigns({ user_name: 'new', ...claims }, ageSeconds))).status;
    expect([
      await status(),
      await status({}, 60),
      await status({}, -3600),
      await status({ exp: undefined }),
    ]).toEqual([200, 400, 400, 400]);
    await (await administrationOf(uaa)).users.signOutEverywhere(TESTER, 'new');
    expect(await status()).toBe(400);
  });
});

it('a JWT never passes to a later user of a name that was deleted here, whatever its lifetime', async () => {
  const uaa = await startUaa('sqlite', { UAA_JWT_SECRET });
  await uaa.register('alice');
  const old = await springSigns({ user_name: 'alice' });
  await (await administrationOf(uaa)).users.delete(TESTER, 'alice');
  await uaa.register('alice');
  expect((await uaa.check(old)).status).toBe(400);
});

it("an enhancer's roles give no authority, and its issuer does not shut a token out", async () => {
  const uaa = await startUaa('sqlite', { UAA_JWT_SECRET, UAA_TOKEN_FORMAT: 'jwt' });
  await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
  const fields = { user_name: 'alice', roles: ['ROLE_ADMIN'], iss: 'https://old.test' };
  const options = { uaaUrl: uaa.url, validation: 'jwt', jwtSecret: UAA_JWT_SECRET } as const;
  const online = await startValidator({ ...options, clientId: 'service-hi', clientSecret: '123456' });
  const offline = await startValidator({ ...options, jwtOffline: true });
  const { body } = await uaa.refresh(await springSigns({ ...fields, ati: 'a' }));
  const callers = [
    await online.validate(await springSigns(fields)),
    await offline.validate(body.access_token),
  ];
  expect(callers.map(({ authorities, claims }) => [authorities, claims.roles])).toEqual(
    Array(2).fill([[], fields.roles]),
  );
  expect(body).not.toHaveProperty('authorities');
});

it('every signing of one refresh JWT works, and they end together', async () => {
  const uaa = await startUaa('sqlite', { UAA_JWT_SECRET });
  await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
  const signings = await times(3, (index) =>
    springSigns({ user_name: 'alice', jti: 'one', ati: `a${index}` }),
  );
  const statuses = (count: number) =>
    times(count, async (index) => (await uaa.refresh(signings[index])).status);
  expect([await statuses(1), await statuses(2)]).toEqual([[200], [200, 200]]);
  const access = await springSigns({ user_name: 'alice', jti: 'a1' });
  await uaa.revoke(signings[1]);
  expect((await uaa.check(access)).status).toBe(400);
  expect(await statuses(3)).toEqual([400, 400, 400]);
});

it("an enhancer's username does not make a client a user, and its sub outlasts a refresh", async () => {
  const uaa = await startUaa('sqlite', { UAA_JWT_SECRET, UAA_TOKEN_FORMAT: 'jwt' });
  const guard = await startValidator({ uaaUrl: uaa.url, clientId: 'service-hi', clientSecret: '123456' });
  const caller = await guard.validate(await springSigns({ username: 'robot', sub: 'r1' }));
  expect([caller.isUser(), caller.claims.username]).toEqual([false, undefined]);
  const offline = await startValidator({
    uaaUrl: uaa.url,
    validation: 'jwt',
    jwtOffline: true,
    jwtSecret: UAA_JWT_SECRET,
  });
  const robot = await springSigns({ username: 'robot' });
  expect([(await offline.validate(robot)).isUser(), (await uaa.check(robot)).body.username]).toEqual([
    false,
    'robot',
  ]);
  await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
  const { body } = await uaa.refresh(
    await springSigns({ user_name: 'alice', ati: 'a', sub: 'a-1', iat: 5, access_token: 'x' }),
  );
  expect(decodeJwt(body.access_token)).toMatchObject({
    sub: 'a-1',
    iat: expect.closeTo(Date.now() / 1000, -3),
  });
});

it.each([1024, 2048])(
  'an RSA key of %i bits verifies and signs, and long numbers stay exact',
  async (modulusLength) => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength });
    const UAA_JWT_KEY = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
    const uaa = await startUaa('sqlite', { UAA_JWT_KEY, UAA_TOKEN_FORMAT: 'jwt' });
    await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
    const long = '"user_id":4611686018427387905';
    const text = [
      '{"alg":"RS256","typ":"JWT"}',
      `{"client_id":"service-hi","user_name":"alice","scope":["server"],"jti":"r","ati":"a",${long}}`,
    ]
      .map((part) => Buffer.from(part).toString('base64url'))
      .join('.');
    const refreshWith = (signed: string) =>
      uaa.refresh(`${text}.${sign('sha256', Buffer.from(signed), privateKey).toString('base64url')}`);
    expect((await refreshWith('something else')).status).toBe(400);

    const [header, payload, signature] = (await refreshWith(text)).body.access_token.split('.');
    expect(
      verify('sha256', Buffer.from(`${header}.${payload}`), publicKey, Buffer.from(signature, 'base64url')),
    ).toBe(true);
    expect(Buffer.from(header, 'base64url').toString()).toMatch(
      /^{"alg":"RS256","typ":"JWT","kid":"[\w-]+"}$/,
    );
    expect(Buffer.from(payload, 'base64url').toString()).toContain(long);
  },
);

describeWith('mysql')('JWTs that Spring also stored', () => {
  it('are asked about by the doctor, and can be made to count only while they are stored', async () => {
    const db = await createDatabase('mysql');
    await db.run(tokenTables('mysql'));
    const env = { UAA_JWT_SECRET, UAA_SPRING_STORES_JWTS: 'true' };
    const uaa = await startUaa(db, env);
    await uaa.addClient({ client_id: 'app', client_secret: 's' });
    const [stored, revoked] = [
      await springSigns({ client_id: 'app' }),
      await springSigns({ client_id: 'app' }),
    ];
    await springIssues(db, 'client', { value: stored });
    const blockers = async (more: object) =>
      (await runDoctor(withDemanded({ DATABASE_URL: db.url, ...more }))).findings
        .filter(({ level }) => level === 'blocker')
        .map(({ code }) => code);
    expect([
      await blockers({}),
      await blockers({ UAA_JWT_SECRET }),
      await blockers({ ...env, UAA_JWT_SECRET: 'other' }),
      await blockers(env),
    ]).toEqual([['jwt-key-missing'], ['stored-jwts'], ['jwt-key-wrong'], []]);
    expect([(await uaa.check(stored)).status, (await uaa.check(revoked)).status]).toEqual([200, 400]);
    await uaa.revoke(stored, 'app:s');
    expect((await (await startUaa(db, { UAA_JWT_SECRET })).check(stored)).status).toBe(400);
  });
});

describeWith('openssl')('a PKCS#12 keystore', () => {
  it('gives its key, or says what is missing and how to convert it', async () => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const key = temporaryFile('key.pem', privateKey.export({ type: 'pkcs8', format: 'pem' }));
    const UAA_JWT_KEY = join(temporaryFolder(), 'jwt.jks');
    execFileSync(
      tools.openssl!,
      [
        'pkcs12',
        '-export',
        '-nocerts',
        '-inkey',
        key,
        '-name',
        'jwt',
        '-passout',
        'pass:hunter2',
        '-out',
        UAA_JWT_KEY,
      ],
      { stdio: 'pipe' },
    );
    const start = (more = {}) => startUaa('sqlite', { UAA_JWT_KEY, UAA_TOKEN_FORMAT: 'jwt', ...more });
    const opens = { UAA_JWT_KEYSTORE_PASSWORD: 'hunter2' };
    await expect(start()).rejects.toThrow(/is a keystore.*UAA_JWT_KEYSTORE_PASSWORD.*keytool/);
    await expect(start({ UAA_JWT_KEYSTORE_PASSWORD: 'wrong' })).rejects.toThrow(/Cannot open.*keytool/);
    await expect(start({ ...opens, UAA_JWT_KEY_ALIAS: 'other' })).rejects.toThrow(
      'has these private keys: jwt',
    );
    const { keys } = (await call(`${(await start(opens)).url}/.well-known/jwks.json`)).body;
    expect(keys[0].n).toBe(publicKey.export({ format: 'jwk' }).n);
  });
});

it('an extension adds longs, a username and fields of the response, but cannot replace a token', async () => {
  const extension = {
    claims: ({ user }) => ({ user_id: 2n ** 62n + 1n, username: user?.username ?? 'robot' }),
    tokenResponse: ({ claims }) => ({ ...claims, access_token: 'x', license: 'mit' }),
  };
  const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' }, { extension });
  await uaa.register('alice');
  const { text, body } = await uaa.login('alice');
  const payload = Buffer.from(body.access_token.split('.')[1], 'base64url').toString();
  for (const json of [text, payload, (await uaa.check(body.access_token)).text])
    expect(json).toContain('"user_id":4611686018427387905,"username":"alice"');
  expect([body.license, payload.includes('license')]).toEqual(['mit', false]);
  expect((await uaa.check(await uaa.clientToken())).body).not.toHaveProperty('username');
});
