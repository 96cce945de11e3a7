import { connectByHand, describeEachDatabase, describeEachServer, times } from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { startUaa, type Uaa } from '../support/services.js';

/** A client that has already got a token, so the server remembers all that it ever does of it. */
async function knownClient(uaa: Uaa, clientId = 'app') {
  await uaa.addClient({ client_id: clientId, client_secret: 's' });
  const ask = (more = {}, secret = 's') =>
    uaa.token({ grant_type: 'client_credentials', ...more }, `${clientId}:${secret}`);
  expect((await ask()).status).toBe(200);
  const edit = (change: string) =>
    uaa.db.run(`UPDATE oauth_client_details SET ${change} WHERE client_id = '${clientId}'`);
  return { ask, edit };
}

describe("a client's very next token request", () => {
  it('meets each edit in SQL', async () => {
    const uaa = await startUaa();
    const edits = {
      "client_secret = 'other'": { error: 'invalid_client' },
      "client_id = 'renamed'": { error: 'invalid_client' },
      "authorized_grant_types = 'password'": { error: 'unauthorized_client' },
      "scope = 'read'": { scope: 'read' },
      "scope = 'more,read,write'": { scope: 'more read write' },
      'access_token_validity = 5': { expires_in: expect.closeTo(3, -1) },
      [`additional_information = '{"dpop_bound_access_tokens":true}'`]: { error: 'invalid_dpop_proof' },
    };
    for (const [index, [change, answer]] of Object.entries(edits).entries()) {
      const { ask, edit } = await knownClient(uaa, `app${index}`);
      await edit(change);
      expect([change, (await ask()).body]).toMatchObject([change, answer]);
    }
  });

  it('is refused a wrong secret, and a previous one whose time is over', async () => {
    const uaa = await startUaa();
    const { ask } = await knownClient(uaa);
    expect((await ask({}, 'wrong')).status).toBe(401);
    await (await administrationOf(uaa)).clients.rotateSecret(TESTER, 'app', { overlapSeconds: 60 });
    expect((await ask()).status).toBe(200);
    uaa.clock.advance(61);
    expect((await ask()).status).toBe(401);
  });
});

describeEachDatabase('a client that asks for many tokens at once', (dialect) => {
  it('gets each stored once, and new ones that work after all its old ones were revoked', async () => {
    const uaa = await startUaa(dialect);
    const { ask } = await knownClient(uaa);
    const old = await times(70, async () => (await ask()).body.access_token);
    expect(new Set(old).size).toBe(70);
    expect(await uaa.db.select('SELECT id FROM uaa_token')).toHaveLength(71);
    expect((await uaa.check(old.pop())).body).toMatchObject({ client_id: 'app', scope: ['read', 'write'] });
    await (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'app' });
    for (const token of old) expect((await uaa.check(token)).status).toBe(400);
    expect((await uaa.check((await ask()).body.access_token)).status).toBe(200);
  });
});

describeEachServer('an edit of a client that is not committed', (dialect) => {
  it('holds up no token', async () => {
    const uaa = await startUaa(dialect);
    const { ask } = await knownClient(uaa);
    const session = await connectByHand(uaa.db.url);
    await session("BEGIN; UPDATE oauth_client_details SET client_secret = 'other' WHERE client_id = 'app'");
    expect((await ask()).status).toBe(200);
    await session('COMMIT');
    expect((await ask()).status).toBe(401);
  });
});
