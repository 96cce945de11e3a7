import { type MockAnswer, mockServer } from '@nest-uaa/test-support';
import type { ValidationMode } from '../options.js';
import { createValidator } from './create-validator.js';

async function validate(validation: ValidationMode, answer: MockAnswer) {
  const { url } = await mockServer(() => answer);
  const timeoutMs = answer === 'hang' ? 50 : 10_000;
  return createValidator({
    uaaUrl: url,
    clientId: 'c',
    clientSecret: 's',
    validation,
    timeoutMs,
    cacheSize: 0,
    logger: { warn: () => undefined },
  }).validate('token');
}

describe.each(['check_token', 'user_info'] as const)('validation by %s', (mode) => {
  it.each<MockAnswer>([
    'hang',
    'drop',
    { status: 500 },
    { status: 404 },
    { status: 429 },
    { status: 302, headers: { location: '/login' } },
    { body: '<html>a proxy</html>' },
    { body: {} },
    { body: [] },
  ])('takes %j for an outage', async (answer) => {
    await expect(validate(mode, answer)).rejects.toMatchObject({ status: 503 });
  });

  it('refuses an error, even with status 200', async () => {
    await expect(
      validate(mode, { body: { error: 'invalid_token', client_id: 'c', name: 'n' } }),
    ).rejects.toMatchObject({ status: 401 });
  });
});

it("reads check_token as Spring's versions write it", async () => {
  const body = {
    client_id: 'c',
    user_name: 'u',
    scope: 'a b',
    aud: 'x',
    authorities: 'ROLE_A,ROLE_B',
    tenant: 7,
  };
  const caller = await validate('check_token', { body });
  expect(caller).toMatchObject({
    name: 'u',
    scopes: ['a', 'b'],
    audience: ['x'],
    authorities: ['ROLE_A', 'ROLE_B'],
  });
  expect(caller.claims.tenant).toBe(7);
  await expect(validate('check_token', { body: { ...body, active: false } })).rejects.toMatchObject({
    status: 401,
  });
});

it('assumes no role when user info names none', async () => {
  expect(await validate('user_info', { body: { login: 'u', id: 3 } })).toMatchObject({
    name: 'u',
    authorities: [],
  });
});

it('says at start-up which option is missing', () => {
  expect(() => createValidator({})).toThrow('needs uaaUrl');
  expect(() => createValidator({ uaaUrl: 'http://127.0.0.1' })).toThrow('needs clientId and clientSecret');
});
