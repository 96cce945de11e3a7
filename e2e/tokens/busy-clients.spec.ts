import {
  connectByHand,
  describeEachDatabase,
  describeEachServer,
  eventually,
  later,
  times,
} from '@nest-uaa/test-support';
import { administrationOf, TESTER } from '../support/admin.js';
import { busyClient } from '../support/busy-client.js';
import { startUaa, type Uaa } from '../support/services.js';

function spyOnClientReads(uaa: Uaa) {
  const providers = [...uaa.app['container'].getModules().values()].flatMap((each) => [
    ...each.providers.values(),
  ]);
  const spy = jest.spyOn(
    providers.find(({ name }) => /^ClientDirectory/.test(String(name))).instance,
    'find',
  );
  later(() => spy.mockRestore());
  return spy;
}

describeEachDatabase('a client that asks for tokens all the time', (dialect) => {
  it('gets tokens that work, each stored once', async () => {
    const uaa = await startUaa(dialect);
    const tokens = await (await busyClient(uaa)).crowd();
    expect(new Set(tokens).size).toBe(70);
    expect(await uaa.db.select('SELECT id FROM uaa_token')).toHaveLength(140);
    for (const token of [tokens[0], tokens[69]])
      expect((await uaa.check(token)).body).toMatchObject({ client_id: 'busy', scope: ['read', 'write'] });
  });

  it('meets each edit in SQL with its very next request', async () => {
    const uaa = await startUaa(dialect);
    const edits = {
      "client_secret = 'other'": { error: 'invalid_client' },
      "client_id = 'renamed'": { error: 'invalid_client' },
      "authorized_grant_types = 'password'": { error: 'unauthorized_client' },
      "scope = 'read'": { scope: 'read' },
      'access_token_validity = 5': { expires_in: expect.closeTo(3, -1) },
      [`additional_information = '{"dpop_bound_access_tokens":true}'`]: { error: 'invalid_dpop_proof' },
    };
    for (const [index, [change, answer]] of Object.entries(edits).entries()) {
      const { ask, edit } = await busyClient(uaa, `busy${index}`);
      await edit(change);
      expect([change, (await ask()).body]).toMatchObject([change, answer]);
    }
  });

  it('can use a scope at once that it was just given, and is still refused a wrong secret', async () => {
    const { ask, edit } = await busyClient(await startUaa(dialect));
    expect((await ask({}, 'wrong')).status).toBe(401);
    await edit("scope = 'read,write,more'");
    expect((await ask({ scope: 'more' })).body.scope).toBe('more');
  });

  it('gets new tokens after the command has revoked all its old ones', async () => {
    const uaa = await startUaa(dialect);
    const { crowd } = await busyClient(uaa);
    const old = await crowd();
    await (await administrationOf(uaa)).access.revokeAll(TESTER, { clientId: 'busy' });
    for (const token of old) expect((await uaa.check(token)).status).toBe(400);
    expect((await uaa.check((await crowd())[0])).status).toBe(200);
  });

  it('loses its previous secret on time', async () => {
    const uaa = await startUaa(dialect);
    await uaa.addClient({ client_id: 'turning', client_secret: 's' });
    await (await administrationOf(uaa)).clients.rotateSecret(TESTER, 'turning', { overlapSeconds: 60 });
    const ask = () => uaa.token({ grant_type: 'client_credentials' }, 'turning:s');
    for (let count = 0; count < 60; count++) expect((await ask()).status).toBe(200);
    uaa.clock.advance(61);
    expect((await ask()).status).toBe(401);
  });
});

describeEachServer('a client that asks for tokens all the time', (dialect) => {
  it('is not read for each', async () => {
    const uaa = await startUaa(dialect);
    const { crowd } = await busyClient(uaa);
    const reads = spyOnClientReads(uaa);
    await crowd();
    expect(reads).not.toHaveBeenCalled();
  });

  it('does not become busy on requests from before the throttle doubted its secret', async () => {
    let [waiting, release] = [0, () => {}];
    const held = new Promise<void>((resolve) => (release = resolve));
    const extension = { claims: () => (waiting++, held.then(() => ({}))) };
    const uaa = await startUaa(dialect, { UAA_SECRET_GUESS_LIMIT: '2' }, { extension });
    await uaa.addClient({ client_id: 'busy', client_secret: 's' });
    const ask = (secret: string) => uaa.token({ grant_type: 'client_credentials' }, `busy:${secret}`);
    const early = times(55, () => ask('s'));
    await eventually(() => expect(waiting).toBe(55));
    for (let guess = 0; guess < 12; guess++) await ask(`wrong${guess}`);
    release();
    await early;
    expect((await ask('s')).status).toBe(429);
  });

  it("outlasts a change to the operator's own columns", async () => {
    const uaa = await startUaa(dialect);
    await uaa.db.run('ALTER TABLE oauth_client_details ADD note varchar(9)');
    const { crowd } = await busyClient(uaa);
    await uaa.db.run('ALTER TABLE oauth_client_details DROP note');
    await crowd();
  });

  it('does not wait for an edit that is not committed', async () => {
    const uaa = await startUaa(dialect);
    const { ask, crowd } = await busyClient(uaa);
    const session = await connectByHand(uaa.db.url);
    await session("BEGIN; UPDATE oauth_client_details SET client_secret = 'other' WHERE client_id = 'busy'");
    await crowd();
    await session('COMMIT');
    expect((await ask()).status).toBe(401);
  });
});
