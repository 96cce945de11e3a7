import { SignJWT } from 'jose';
import { createValidator } from './create-validator.js';

const jwtSecret = 'x'.repeat(32);
const now = () => Math.floor(Date.now() / 1000);

async function callerWith(claims: object, options = {}) {
  const token = await new SignJWT({
    sub: 'alice',
    client_id: 'shop',
    scope: 'read',
    exp: now() + 600,
    ...claims,
  })
    .setProtectedHeader({ alg: 'HS256', typ: 'at+jwt' })
    .sign(Buffer.from(jwtSecret));
  return createValidator({ validation: 'jwt', jwtSecret, jwtOffline: true, ...options }).validate(token);
}

it.each([
  ['realm_access.roles', { realm_access: { roles: ['ADMIN'] } }],
  ['https://shop.example/roles', { 'https://shop.example/roles': ['ADMIN'] }],
  [['resource_access', 'my.shop', 'roles'], { resource_access: { 'my.shop': { roles: ['ROLE_ADMIN'] } } }],
])('finds roles at %j, and only when told to', async (rolesClaim, claims) => {
  expect((await callerWith(claims, { rolesClaim })).authorities).toEqual(['ROLE_ADMIN']);
  expect((await callerWith(claims)).authorities).toEqual([]);
  expect((await callerWith({}, { rolesClaim })).authorities).toEqual([]);
});

it.each(['nbf', 'iat'])(
  "bears an issuer's clock that is ahead in %s, within the tolerance",
  async (claim) => {
    expect((await callerWith({ [claim]: now() + 50 })).subject).toBe('alice');
    await expect(callerWith({ [claim]: now() + 90 })).rejects.toMatchObject({ status: 401 });
    await expect(callerWith({ [claim]: now() + 50 }, { clockToleranceSeconds: 0 })).rejects.toMatchObject({
      status: 401,
    });
  },
);

it('gives an expired token no such tolerance', async () => {
  await expect(callerWith({ exp: now() - 2 })).rejects.toMatchObject({ status: 401 });
});
