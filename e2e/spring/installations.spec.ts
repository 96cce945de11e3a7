import { runDoctor } from '@nest-uaa/auth-service';
import { parseExactJson } from '@nest-uaa/protocol';
import { describeWith } from '@nest-uaa/test-support';
import { callCommand } from '../support/command.js';
import { startUaa } from '../support/services.js';
import { startValidator } from '../support/validator.js';
import { CHECKER, INSTALLATIONS, restored } from './installations.js';

const SPRINGS_OWN = ['access_token', 'refresh_token', 'token_type', 'expires_in', 'scope', 'jti'];

/** The order of these three carries no meaning. */
function sorted(answer) {
  const lists = ['scope', 'aud', 'authorities'].filter((name) => Array.isArray(answer[name]));
  return { ...answer, ...Object.fromEntries(lists.map((name) => [name, answer[name].toSorted()])) };
}
const except = (fields, names: string[]) =>
  Object.fromEntries(Object.entries(fields).filter(([name]) => !names.includes(name)));
const blockersIn = ({ findings }) =>
  findings.filter(({ level }) => level === 'blocker').map(({ code }) => code);
const claimsOf = (jwt: string) => parseExactJson(Buffer.from(jwt.split('.')[1], 'base64url').toString());

describeWith(
  'mysql',
  'postgres',
  'redis',
  'recordings',
)("Spring's recorded installations", () => {
  it.each(INSTALLATIONS)(
    '%s: every answer, refresh and login is as Spring gave it, and the doctor foretells it',
    async (name) => {
      const { db, env, expected } = await restored(name);
      const before = await db.tables();
      for (const { token_response, check_token } of expected.tokens) {
        const report = await runDoctor(env, undefined, { token: token_response.access_token });
        expect([report.token!.survives, blockersIn(report)]).toEqual(
          check_token.status === 200 ? [true, []] : [false, ['token-would-fail']],
        );
      }
      expect(await db.tables()).toEqual(before);

      const uaa = await startUaa(db, env);
      const check = async (token: string) => {
        const { status, text } = await uaa.check(token, CHECKER);
        return { status, body: sorted(parseExactJson(text)) };
      };
      for (const { token_response, check_token } of expected.tokens)
        expect(await check(token_response.access_token)).toEqual({
          ...check_token,
          body: {
            ...(check_token.status === 200 && { sub: expect.any(String) }),
            ...sorted(check_token.body),
          },
        });

      for (const { client, token_response, check_token, refresh_status } of expected.tokens) {
        if (!refresh_status) continue;
        const { status, text } = await uaa.refresh(token_response.refresh_token, `${client}:secret`);
        expect(status).toBe(refresh_status);
        if (status !== 200) continue;
        const renewed = parseExactJson(text) as Record<string, string>;
        const added = except(token_response, SPRINGS_OWN);
        expect(except(renewed, SPRINGS_OWN)).toEqual(added);
        if (name === 'jwt-jks') expect(claimsOf(renewed.access_token)).toMatchObject(added);
        if (check_token.status === 200)
          expect(except((await check(renewed.access_token)).body, ['exp', 'jti'])).toEqual({
            sub: expect.any(String),
            ...except(sorted(check_token.body), ['exp', 'jti']),
          });
      }
      for (const [username, password] of Object.entries(expected.users))
        expect((await uaa.login(username, password, 'web:secret')).status).toBe(200);
      expect(
        (await db.tables()).filter((table) => !before.includes(table) && !table.startsWith('uaa_')),
      ).toEqual([]);
    },
  );

  it("enhancer: a refresh token alone brings its access token's fields, also through rotation and into JWTs", async () => {
    const { db, env, tokensOf } = await restored('enhancer');
    // As with an application's own AuthenticationKeyGenerator.
    await db.run("UPDATE oauth_access_token SET authentication_id = token_id WHERE user_name = 'bob'");
    const uaa = await startUaa(db, { ...env, UAA_FORCE_STRICT: 'true', UAA_TOKEN_FORMAT: 'jwt' });
    for (const name of ['password', 'password, narrowed scope']) {
      const first = tokensOf(name);
      const second = (await uaa.refresh(first.refresh_token, 'web:secret')).body;
      const third = (await uaa.refresh(second.refresh_token, 'web:secret')).body;
      expect(claimsOf(third.access_token)).toMatchObject(except(first, SPRINGS_OWN));
    }
  });

  it.each([
    ['enhancer', { validation: 'check_token', clientId: 'service-hi', clientSecret: 'secret' }],
    ['jwt-jks', { validation: 'jwt', clientId: 'service-hi', clientSecret: 'secret' }],
    ['jwt-jks', { validation: 'jwt', jwtOffline: true }],
  ] as const)('%s: a guard with %j gets a long as its digits', async (name, options) => {
    const { db, env, tokensOf } = await restored(name);
    const { url: uaaUrl } = await startUaa(db, env);
    const caller = await (
      await startValidator({ uaaUrl, ...options })
    ).validate(tokensOf('password').access_token);
    expect([caller.name, caller.claims.user_id]).toEqual(['alice', '1234567890123456794']);
  });

  it('jwt-jks: a guard that demands an issuer takes a JWT without one only when told to', async () => {
    const { db, env, tokensOf } = await restored('jwt-jks');
    const { url } = await startUaa(db, env);
    const options = { uaaUrl: url, issuer: url, validation: 'jwt', jwtOffline: true, cacheSize: 0 } as const;
    const { access_token: access, refresh_token: refresh } = tokensOf('password');
    await expect((await startValidator(options)).validate(access)).rejects.toMatchObject({ status: 401 });
    const told = await startValidator({ ...options, jwtWithoutIssuer: true });
    expect((await told.validate(access)).name).toBe('alice');
    await expect(told.validate(refresh)).rejects.toMatchObject({ status: 401 });
  });

  it.each([
    ['redis', 'UAA_SPRING_REDIS_URL', /not in Spring's tables.*UAA_SPRING_REDIS_URL/],
    ['jwt-jks', 'UAA_JWT_KEY', /it is a JWT; set its key/],
  ])('%s: without %s the doctor blocks, and asks where the tokens are', async (name, setting, advice) => {
    const { db, env: whole, tokensOf } = await restored(name);
    const env = except(whole, [setting]) as typeof whole;
    expect(blockersIn(await runDoctor(env))).toEqual(['tokens-not-found']);
    await startUaa(db, env);
    expect(blockersIn(await runDoctor(env))).toEqual(['tokens-not-found']);
    expect((await callCommand(['doctor', '--no-old-tokens'], { env })).code).toBe(0);
    const input = `Bearer ${tokensOf('password').access_token}\n`;
    const [without, within] = [
      await callCommand(['doctor', '--token'], { env, input }),
      await callCommand(['doctor', '--token'], { env: whole, input }),
    ];
    expect(without).toMatchObject({ code: 1, stdout: expect.stringMatching(advice) });
    expect(within).toMatchObject({ code: 0, stdout: expect.stringContaining('of alice at client web') });
    expect(without.stdout + within.stdout).not.toContain(tokensOf('password').access_token);
  });

  it('enhancer: the doctor names the fields that new logins will lack, and knows of a revocation here', async () => {
    const { db, env, tokensOf } = await restored('enhancer');
    const token = tokensOf('password').access_token;
    await (await startUaa(db, env)).revoke(token, 'web:secret');
    const report = await runDoctor(env, undefined, { token });
    expect(report.token!.message).toContain('revoked or replaced here');
    expect(report.findings).toContainEqual(
      expect.objectContaining({
        code: 'enhancer-fields',
        message: expect.stringMatching(/dept_id, .*user_id.*will lack/),
      }),
    );
  });
});
