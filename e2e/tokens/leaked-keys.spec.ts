import { call, describeEachDatabase, eventually, later } from '@nest-uaa/test-support';
import { adminApi, administrationOf, TESTER } from '../support/admin.js';
import { callCommand } from '../support/command.js';
import { signedInAs } from '../support/factors.js';
import { Gate, providerOf } from '../support/interleaving.js';
import { PASSWORD, shareSigningKeys, startHi, startUaa, type Uaa } from '../support/services.js';
import { springJwt, UAA_JWT_SECRET } from '../support/spring-jwt.js';

shareSigningKeys();

const JWT = { UAA_TOKEN_FORMAT: 'jwt', UAA_PUBLIC_URL: 'http://login.test/uaa' };
const LEAK = { discardOld: true };
const OPAQUE_CLIENT = {
  client_id: 'plain',
  client_secret: 's',
  additional_information: '{"token_format":"opaque"}',
};

const statuses = (uaa: Uaa, ...tokens: string[]) =>
  Promise.all(tokens.map(async (token) => (await uaa.check(token)).status));

describeEachDatabase('declaring that a signing key has leaked', (dialect) => {
  it('refuses a JWT that was signed before it and would be stored after it', async () => {
    const uaa = await startUaa(dialect, JWT);
    const user = await uaa.newUser();
    const [gate, codec] = [new Gate(), providerOf(uaa, 'JwtCodec')];
    const sign = codec.sign.bind(codec);
    const spy = jest
      .spyOn(codec, 'sign')
      .mockImplementation((...args) => gate.pass().then(() => sign(...args)));
    later(() => spy.mockRestore());
    const { releases, answers } = await gate.hold([
      () => uaa.token({ grant_type: 'client_credentials' }),
      () => uaa.login(user.username),
      () => uaa.refresh(user.refresh),
    ]);
    await (await administrationOf(uaa)).keys.rotate(TESTER, LEAK);
    for (const release of releases) release();
    expect((await answers).map(({ status }) => status)).toEqual([503, 503, 503]);
    expect((await uaa.refresh(user.refresh)).status).toBe(200);
  });

  it('leaves a key that signs, whatever rotates at the same moment', async () => {
    const uaa = await startUaa(dialect, JWT);
    await uaa.clientToken();
    const kids = async () => (await call(`${uaa.url}/.well-known/jwks.json`)).body.keys.map(({ kid }) => kid);
    const old = await kids();
    await Promise.all(
      [LEAK, {}, LEAK].map(async (options) => (await administrationOf(uaa)).keys.rotate(TESTER, options)),
    );
    expect((await kids()).filter((kid: string) => old.includes(kid))).toEqual([]);
    expect(await statuses(uaa, await uaa.clientToken())).toEqual([200]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('ends every JWT at each replica and guard, and nothing else', async () => {
    const one = await startUaa(dialect, JWT);
    const two = await startUaa(one.db, JWT);
    await one.addClient(OPAQUE_CLIENT);
    const ofRetiredKey = await one.clientToken();
    await (await administrationOf(one)).keys.rotate(TESTER);
    // More than one batch of newer rows.
    const rows = Array.from(
      { length: 1100 },
      (_, n) => `('new${n}', 'access', 'plain', '', '{}', ${Date.now()})`,
    );
    await one.db.run(`INSERT INTO uaa_token (id, kind, client_id, scope, details, issued_at) VALUES ${rows}`);
    const [user, opaque] = [await one.newUser(), await one.clientToken('plain:s')];
    const guards = await Promise.all(
      ['check_token', 'introspect'].map((TOKEN_VALIDATION) => startHi(two.url, { TOKEN_VALIDATION })),
    );
    const verdicts = async (token: string) => [
      ...(await statuses(one, token)),
      ...(await statuses(two, token)),
      ...(await Promise.all(guards.map(async (guard) => (await guard.get('/hi', token)).status))),
    ];
    for (const token of [ofRetiredKey, user.access])
      expect(await verdicts(token)).toEqual([200, 200, 200, 200]);

    const { stdout } = await callCommand(['key', 'rotate', '--discard-old'], { env: one.env });
    expect(stdout).toContain('Every JWT from before is revoked.');
    for (const token of [ofRetiredKey, user.access])
      await eventually(async () => expect(await verdicts(token)).toEqual([400, 400, 401, 401]), 2000);
    for (const token of [opaque, (await two.refresh(user.refresh)).body.access_token])
      expect(await verdicts(token)).toEqual([200, 200, 200, 200]);
  });

  it("ends Spring's JWTs, seen or not, with all that they bought, and names the key that is left", async () => {
    const uaa = await startUaa(dialect, { UAA_JWT_SECRET });
    await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
    const [seen, refresh] = [await springJwt(), await springJwt({ ati: 'a' })];
    const bought = (await uaa.refresh(refresh)).body.access_token;
    expect(await statuses(uaa, seen, bought)).toEqual([200, 200]);

    const { stdout } = await callCommand(['key', 'rotate', '--discard-old'], { env: uaa.env });
    expect(stdout).toContain('The key in UAA_JWT_SECRET is still trusted');
    await eventually(async () =>
      expect(await statuses(uaa, seen, bought, await springJwt())).toEqual([400, 400, 400]),
    );
    for (const token of [refresh, await springJwt({ ati: 'b' })])
      expect((await uaa.refresh(token)).status).toBe(400);
  });
});

describe('a leak', () => {
  it.each(['API', 'console'])(
    'that is declared in the %s reaches guards that hold the old key',
    async (way) => {
      const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
      const [online, offline] = await Promise.all(
        ['false', 'true'].map((JWT_OFFLINE) =>
          startHi(uaa.url, { TOKEN_VALIDATION: 'jwt', JWT_OFFLINE }, uaa.clock),
        ),
      );
      const token = await uaa.clientToken();
      for (const guard of [online, offline]) expect((await guard.get('/hi', token)).status).toBe(200);

      if (way === 'API') expect((await (await adminApi(uaa))('POST', 'keys/rotate', LEAK)).status).toBe(200);
      else {
        await (
          await administrationOf(uaa)
        ).users.add(TESTER, { username: 'root', password: PASSWORD }, ['ROLE_UAA_ADMIN']);
        const { browser } = await signedInAs(uaa.url, 'root');
        await browser.submit(await browser.visit(`${uaa.url}/console/keys`), {
          action: 'rotate',
          discardOld: 'on',
        });
      }
      await eventually(async () => expect((await online.get('/hi', token)).status).toBe(401), 2000);
      uaa.clock.advance(61);
      expect((await offline.get('/hi', token)).status).toBe(401);
      for (const guard of [online, offline])
        expect((await guard.get('/hi', await uaa.clientToken())).status).toBe(200);
    },
  );
});
