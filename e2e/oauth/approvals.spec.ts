import { createDatabase, describeEachDatabase, eventually } from '@nest-uaa/test-support';
import { adminApi } from '../support/admin.js';
import { startUaa, type Uaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { CALLBACK, webClient } from '../support/web-client.js';

const SWEEPING = { UAA_SWEEP_SECONDS: '1' };
const HOUR_MS = 3_600_000;

function addApprovals(uaa: Uaa, clientId: string, usernames: string[], hoursLeft: number) {
  const time = new Date(Date.now() + hoursLeft * HOUR_MS).toISOString().slice(0, 19).replace('T', ' ');
  const rows = usernames.map(
    (name) => `('${name}', '${clientId}', 'read', 'APPROVED', '${time}', '${time}')`,
  );
  return uaa.db.run(`INSERT INTO oauth_approvals VALUES ${rows}`);
}

const many = Array.from({ length: 1200 }, (_, index) => `someone${index}`);

const stored = async ({ db }: Uaa) =>
  (await db.select('SELECT userId AS who, clientId AS app, scope FROM oauth_approvals ORDER BY 1, 2, 3')).map(
    (row) => Object.values(row).join(' '),
  );

describeEachDatabase("approvals in Spring's table, which has no index", (dialect) => {
  async function adopted() {
    const db = await createDatabase(dialect);
    const time = dialect === 'postgres' ? 'timestamp' : 'datetime';
    await db.run(`CREATE TABLE oauth_approvals (userId varchar(256), clientId varchar(256), scope varchar(256),
      status varchar(10), expiresAt ${time}, lastModifiedAt ${time})`);
    return startUaa(db);
  }

  it('are deleted once they have expired in every time zone', async () => {
    const uaa = await adopted();
    await addApprovals(uaa, 'app', many, -50);
    await addApprovals(uaa, 'app', ['far-west'], -26);
    await addApprovals(uaa, 'other', ['someone1'], 1);
    await startUaa(uaa.db, SWEEPING);
    await eventually(async () =>
      expect(await stored(uaa)).toEqual(['far-west app read', 'someone1 other read']),
    );
  });

  it('count when they are inserted in SQL just after their client was added', async () => {
    const uaa = await adopted();
    const admin = await adminApi(uaa);
    await addApprovals(uaa, 'earlier', ['ann'], 100);
    for (const clientId of ['earlier', 'new']) await admin('POST', 'clients', { clientId, scopes: ['read'] });
    await addApprovals(uaa, 'new', ['ann'], 100);
    await startUaa(uaa.db, SWEEPING);
    await eventually(async () => expect(await uaa.db.select('SELECT 1 FROM uaa_approval_reset')).toEqual([]));
    expect(await stored(uaa)).toEqual(['ann new read']);
  });

  it.each(dialect === 'sqlite' ? ['the API', 'SQL'] : ['the API'])(
    'do not pass from a client deleted in %s to its namesake',
    async (way) => {
      const uaa = await adopted();
      const [admin, app] = [await adminApi(uaa), await webClient(uaa)];
      for (const name of ['ann', 'bob']) await uaa.register(name);
      await addApprovals(uaa, app.id, ['ann', 'bob', ...many], 100);
      await addApprovals(uaa, 'other', ['bob'], 100);
      const browsers = { ann: new UserAgent(), bob: new UserAgent() };
      for (const [name, browser] of Object.entries(browsers)) await app.code(name, {}, browser);
      const isAsked = async (name: string, scope = 'read') =>
        (await browsers[name].call(app.url({ scope }))).status === 200;
      expect(await isAsked('ann')).toBe(false);

      const replace = async () => {
        if (way === 'SQL') await uaa.db.run(`DELETE FROM oauth_client_details WHERE client_id = '${app.id}'`);
        else await admin('DELETE', `clients/${app.id}`);
        const fields = { scopes: ['read', 'write'], redirectUris: [CALLBACK], profile: 'spring' };
        expect((await admin('POST', 'clients', { clientId: app.id, ...fields })).status).toBe(201);
      };
      await replace();
      expect([await isAsked('ann'), await isAsked('bob')]).toEqual([true, true]);
      await app.code('bob', {}, browsers.bob);
      expect(await isAsked('bob')).toBe(false);
      await replace();
      await app.code('ann', { scope: 'write' }, browsers.ann);

      const expectOnlyTheNewOne = async () => {
        expect([await isAsked('ann', 'write'), await isAsked('ann'), await isAsked('bob')]).toEqual([
          false,
          true,
          true,
        ]);
        expect((await admin('GET', `approvals?clientId=${app.id}`)).body).toMatchObject({
          items: [{ username: 'ann', scope: 'write' }],
          next: null,
        });
      };
      await expectOnlyTheNewOne();
      expect((await stored(uaa)).length).toBeGreaterThan(many.length);

      await startUaa(uaa.db, SWEEPING);
      await eventually(async () =>
        expect(await uaa.db.select('SELECT 1 FROM uaa_approval_reset')).toEqual([]),
      );
      expect(await stored(uaa)).toEqual([`ann ${app.id} write`, 'bob other read']);
      await expectOnlyTheNewOne();
    },
  );
});
