import { randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';

export const UAA_JWT_SECRET = 'an-old-shared-secret-of-32-bytes';

/** What Spring would sign for alice. With `ati` it is a refresh token. */
export const springJwt = (claims = {}) =>
  new SignJWT({
    client_id: 'service-hi',
    user_name: 'alice',
    scope: ['server'],
    jti: randomUUID(),
    ...claims,
  })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .setExpirationTime('1h')
    .sign(Buffer.from(UAA_JWT_SECRET));
