import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { call, createDatabase, describeEachDatabase, temporaryFile, times } from '@nest-uaa/test-support';
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify, SignJWT, UnsecuredJWT } from 'jose';
import { callCommand } from '../support/command.js';
import { shareSigningKeys, startHi, startUaa, type Uaa } from '../support/services.js';
import { webClient } from '../support/web-client.js';

const JWT = { UAA_TOKEN_FORMAT: 'jwt' };
const LOCALLY = { TOKEN_VALIDATION: 'jwt' };
const jwksOf = async (uaa: Uaa) => (await call(`${uaa.url}/.well-known/jwks.json`)).body;
const kidOf = (token: string) => decodeProtectedHeader(token).kid;
const rsaPem = (modulusLength = 2048) =>
  generateKeyPairSync('rsa', { modulusLength }).privateKey.export({ type: 'pkcs1', format: 'pem' }) as string;

describe('JWT access tokens', () => {
  shareSigningKeys();

  it.each([
    ['RS256', 'SHA256withRSA'],
    ['ES256', 'SHA256withECDSA'],
  ])('signed with %s verify by JWKS, token_key and the guard, and can be revoked', async (alg, javaName) => {
    const uaa = await startUaa('sqlite', { ...JWT, UAA_JWT_ALGORITHM: alg });
    const user = await uaa.newUser();
    const jwks = await jwksOf(uaa);
    const { payload, protectedHeader } = await jwtVerify(user.access, createLocalJWKSet(jwks), {
      issuer: uaa.url,
    });
    expect(protectedHeader).toEqual({ alg, typ: 'JWT', kid: jwks.keys[0].kid });
    expect(payload).toMatchObject({ sub: user.subject, user_name: user.username, scope: ['server'] });
    expect(jwks.keys.filter((key) => 'd' in key || 'k' in key)).toEqual([]);
    const { body: key } = await call(`${uaa.url}/oauth/token_key`);
    expect(key.alg).toBe(javaName);
    await jwtVerify(user.access, createPublicKey(key.value));

    expect((await (await startHi(uaa.url, LOCALLY)).get('/getPrinciple', user.access)).body.name).toBe(
      user.username,
    );
    await uaa.revoke(user.access);
    expect((await uaa.check(user.access)).body.error_description).toBe('Token was not recognised');
  });

  it('signed with a shared secret never give it away', async () => {
    const secret = 'an-old-installation-secret-of-some-length';
    const uaa = await startUaa('sqlite', { ...JWT, UAA_JWT_SECRET: secret });
    const token = await uaa.clientToken();
    await jwtVerify(token, Buffer.from(secret), { algorithms: ['HS256'] });
    expect((await call(`${uaa.url}/oauth/token_key`, { basic: 'service-hi:123456' })).status).toBe(404);
    expect((await jwksOf(uaa)).keys.map(({ kty }) => kty)).toEqual(['RSA', 'RSA']);
    expect(
      (await (await startHi(uaa.url, { ...LOCALLY, JWT_SECRET: secret })).get('/hi', token)).status,
    ).toBe(200);
    expect((await (await startHi(uaa.url, LOCALLY)).get('/hi', token)).status).toBe(401);
  });

  it('follow RFC 9068 for a strict client, which may choose its own format', async () => {
    const uaa = await startUaa();
    await uaa.addClient({
      client_id: 'new',
      client_secret: 's',
      additional_information: '{"profile":"strict","token_format":"jwt"}',
    });
    const token = await uaa.clientToken('new:s');
    const requiredClaims = ['iss', 'exp', 'aud', 'sub', 'client_id', 'iat', 'jti'];
    const { payload } = await jwtVerify(token, createLocalJWKSet(await jwksOf(uaa)), {
      typ: 'at+jwt',
      requiredClaims,
    });
    expect(payload).toMatchObject({ sub: 'new', scope: 'read write' });
    expect((await (await startHi(uaa.url, LOCALLY)).get('/getPrinciple', token)).body.clientOnly).toBe(true);
    expect(await uaa.clientToken()).not.toContain('.');
  });

  it.each(['check_token', 'user_info', 'introspect', 'jwt'])(
    'are the only thing that %s validation accepts',
    async (TOKEN_VALIDATION) => {
      const uaa = await startUaa('sqlite', JWT);
      const client = await webClient(uaa);
      const hi = await startHi(
        uaa.url,
        { TOKEN_VALIDATION, CLIENT_ID: client.id, CLIENT_SECRET: 's', RESOURCE_ID: client.id },
        uaa.clock,
      );
      const tokens = await client.tokens((await uaa.newUser()).username, { scope: 'openid read' });
      const claims = { ...decodeJwt(tokens.access_token), authorities: ['ROLE_ADMIN'] };
      const [header, , signature] = tokens.access_token.split('.');
      const publicPem = (await call(`${uaa.url}/oauth/token_key`)).body.value;
      const impostors = [
        tokens.id_token,
        tokens.refresh_token,
        new UnsecuredJWT(claims).encode(),
        [header, Buffer.from(JSON.stringify(claims)).toString('base64url'), signature].join('.'),
        await new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(publicPem)),
        await new SignJWT(claims)
          .setProtectedHeader({ alg: 'ES256' })
          .sign(generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey),
      ];
      for (const token of impostors) expect((await hi.get('/hi', token)).status).toBe(401);
      expect((await hi.get('/hi', tokens.access_token)).status).toBe(200);
      uaa.clock.advance(43_200);
      expect((await hi.get('/hi', tokens.access_token)).status).toBe(401);
    },
  );

  it('may name an issuer other than the address that the guard calls', async () => {
    const issuer = 'https://login.test/auth';
    const uaa = await startUaa('sqlite', { ...JWT, UAA_PUBLIC_URL: issuer });
    const token = await uaa.clientToken();
    for (const TOKEN_VALIDATION of ['jwt', 'introspect']) {
      const status = async (TOKEN_ISSUER: string) =>
        (await (await startHi(uaa.url, { TOKEN_VALIDATION, TOKEN_ISSUER })).get('/hi', token)).status;
      expect([await status(''), await status(issuer), await status('https://other.test')]).toEqual([
        200, 200, 401,
      ]);
    }
  });
});

describeEachDatabase('signing keys', (dialect) => {
  it('are made once for all replicas, and rotate without failing a token', async () => {
    const db = await createDatabase(dialect);
    const [one, two] = await times(2, () => startUaa(db, { ...JWT, UAA_PUBLIC_URL: 'https://login.test' }));
    const [before, sibling] = await Promise.all([one.clientToken(), two.clientToken()]);
    expect(kidOf(before)).toBe(kidOf(sibling));
    const fetchedEarlier = createLocalJWKSet(await jwksOf(one));
    const hi = await startHi(one.url, LOCALLY);
    expect((await hi.get('/hi', before)).status).toBe(200);

    const { stdout } = await callCommand(['key', 'rotate'], { env: one.env });
    const after = await two.clientToken();
    expect(kidOf(after)).not.toBe(kidOf(before));
    expect(stdout).toContain(kidOf(after));
    await jwtVerify(after, fetchedEarlier);
    await jwtVerify(before, createLocalJWKSet(await jwksOf(two)));
    expect((await hi.get('/hi', after)).status).toBe(200);

    const kids = (await jwksOf(one)).keys.map(({ kid }) => kid);
    await callCommand(['key', 'rotate', '--discard-old'], { env: one.env });
    expect((await jwksOf(one)).keys.filter(({ kid }) => kids.includes(kid))).toEqual([]);
    await jwtVerify(await one.clientToken(), createLocalJWKSet(await jwksOf(two)));
  });
});

describe('a supplied key', () => {
  it('signs, from a file or as folded text, and its predecessor stays published', async () => {
    const [oldKey, newKey] = [rsaPem(), rsaPem()];
    const first = await startUaa('sqlite', {
      ...JWT,
      UAA_JWT_KEY: temporaryFile('key.pem', `\ufeff${oldKey.replaceAll('\n', '\r\n')}`),
    });
    const token = await first.clientToken();
    await jwtVerify(token, createPublicKey(oldKey));
    const second = await startUaa(first.db, {
      ...JWT,
      UAA_JWT_KEY: newKey.replaceAll('\n', ' '),
      UAA_JWT_OTHER_KEYS: oldKey,
    });
    await jwtVerify(await second.clientToken(), createPublicKey(newKey));
    await jwtVerify(token, createLocalJWKSet(await jwksOf(second)));
    expect(await first.db.select('SELECT * FROM uaa_key')).toEqual([]);
    expect((await callCommand(['key', 'rotate'], { env: second.env })).stderr).toContain(
      'The key is supplied',
    );
  });

  it.each([
    [
      { UAA_JWT_KEY: '-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----' },
      'UAA_JWT_KEY holds no usable key',
    ],
    [{ UAA_JWT_ALGORITHM: 'HS256' }, 'Set UAA_JWT_SECRET'],
    [{ UAA_JWT_ALGORITHM: 'ES256', UAA_JWT_KEY: rsaPem(1024) }, 'a key for RS256, not ES256'],
  ])('that cannot work stops the start (%#)', (env, message) =>
    expect(startUaa('sqlite', env)).rejects.toThrow(message),
  );
});

describe('lifetimes', () => {
  shareSigningKeys();

  it.each([
    ['a strict client', 900, 'strict', null, {}],
    ['a strict client, where tokens never expire', 900, 'strict', null, { UAA_ACCESS_TOKEN_SECONDS: '0' }],
    ['a strict client, where all tokens are shorter', 60, 'strict', null, { UAA_ACCESS_TOKEN_SECONDS: '60' }],
    ['a strict client that says otherwise', 7200, 'strict', 7200, {}],
    ["a client with Spring's profile", 43_200, 'spring', null, {}],
  ])('the JWT of %s lasts %i seconds', async (_case, seconds, profile, access_token_validity, env) => {
    const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt', ...env });
    await uaa.addClient({
      client_id: 'app',
      client_secret: 's',
      access_token_validity,
      additional_information: JSON.stringify({ profile }),
    });
    const { body } = await uaa.token({ grant_type: 'client_credentials' }, 'app:s');
    expect(seconds - body.expires_in).toBeLessThan(5);
    expect(Math.abs(decodeJwt(body.access_token).exp! - uaa.clock.now() / 1000 - seconds)).toBeLessThan(5);
  });

  it("a strict client's opaque token, which every check can recall, lasts 12 hours", async () => {
    const uaa = await startUaa();
    await uaa.addClient({
      client_id: 'app',
      client_secret: 's',
      additional_information: '{"profile":"strict"}',
    });
    expect((await uaa.token({ grant_type: 'client_credentials' }, 'app:s')).body.expires_in).toBeGreaterThan(
      43_190,
    );
  });
});
