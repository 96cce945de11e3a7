import { call, describeEachDatabase, describeEachServer, sleep } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { Gate } from '../support/interleaving.js';
import { startUaa, type Uaa } from '../support/services.js';
import { springJwt, UAA_JWT_SECRET } from '../support/spring-jwt.js';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const JWT = { UAA_TOKEN_FORMAT: 'jwt', UAA_JWT_SECRET };

const declareLeak = async (uaa: Uaa) =>
  (await administrationOf(uaa)).keys.rotate(TESTER, { discardOld: true });
const revokeClient = async (uaa: Uaa) =>
  (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'service-hi' });

describeEachDatabase('a request that has read its token just before a revocation', (dialect) => {
  it.each([
    ['of its client', revokeClient],
    ['of all JWTs', declareLeak],
  ])('%s gets no JWT in exchange', async (_name, revoke) => {
    const uaa = await startUaa(dialect, JWT);
    await uaa.addClient({
      client_id: 'orders',
      client_secret: 's',
      scope: 'server',
      authorized_grant_types: EXCHANGE,
    });
    const form = {
      grant_type: EXCHANGE,
      subject_token: (await uaa.newUser()).access,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    };
    expect((await uaa.token(form, 'orders:s')).status).toBe(200);
    const gate = new Gate().after(uaa, 'read', 'TokenReader');
    const { releases, answers } = await gate.hold([() => uaa.token(form, 'orders:s')]);
    await revoke(uaa);
    releases[0]();
    expect((await answers)[0].body).toMatchObject({ error: 'invalid_grant' });
  });

  it.each(['false', 'true'])(
    'of all JWTs gets nothing signed by the new key for a refresh JWT (strict: %s)',
    async (UAA_FORCE_STRICT) => {
      const uaa = await startUaa(dialect, { ...JWT, UAA_FORCE_STRICT });
      await uaa.db.run("INSERT INTO user (username) VALUES ('alice')");
      const forged = await springJwt({ ati: 'a' });
      const { releases, answers } = await new Gate()
        .after(uaa, 'read', 'TokenReader')
        .hold([() => uaa.refresh(forged)]);
      await declareLeak(uaa);
      releases[0]();
      expect((await answers)[0].body).toMatchObject({
        error_description: 'The grant was revoked while this request was under way',
      });
    },
  );
});

describeEachServer("a change that an administrator's JWT has begun", (dialect) => {
  it('is made before the declaration of a leak is acknowledged', async () => {
    const uaa = await startUaa(dialect, JWT);
    await uaa.addClient({
      client_id: 'ops',
      client_secret: 's',
      scope: 'uaa.admin',
      authorities: 'ROLE_UAA_ADMIN',
    });
    const [bearer, json] = [await uaa.clientToken('ops:s'), { clientId: 'late', scopes: ['read'] }];
    const { releases, answers } = await new Gate()
      .after(uaa, 'hold', 'TokenReader')
      .hold([() => call(`${uaa.url}/admin/clients`, { bearer, json })]);
    const declared = declareLeak(uaa).then(() =>
      uaa.db.select("SELECT 1 FROM uaa_audit WHERE type = 'client_added'"),
    );
    await Promise.race([declared, sleep(1000)]);
    releases[0]();
    expect((await answers)[0].status).toBe(201);
    expect(await declared).toHaveLength(1);
  });
});
