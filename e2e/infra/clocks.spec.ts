import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { call, describeEachDatabase, later, temporaryFolder, TestClock } from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { runCommand } from '../support/command.js';
import { advanceDatabaseClock, passTime } from '../support/database-clock.js';
import { providerOf } from '../support/interleaving.js';
import { PASSWORD, shareSigningKeys, startUaa, type Uaa, type Variables } from '../support/services.js';
import { webClient } from '../support/web-client.js';

const DAY = 86_400;
const YEAR = 365 * DAY;
const TABLES = [
  'uaa_token',
  'uaa_session',
  'uaa_audit',
  'uaa_throttle WHERE hits > 0',
  'uaa_key',
  'oauth_approvals',
];

const sweep = (uaa: Uaa): Promise<void> => providerOf(uaa, 'Sweeper').sweepExpired();

const countsOf = ({ db }: Uaa) =>
  Promise.all(TABLES.map(async (table) => (await db.select(`SELECT 1 FROM ${table}`)).length));

function replicaOf(uaa: Uaa, aheadSeconds: number) {
  const clock = new TestClock();
  clock.advance(aheadSeconds);
  return startUaa(uaa.db, uaa.env, { clock });
}

function commandOn(uaa: Uaa, aheadSeconds: number, ...args: string[]) {
  const preload = join(temporaryFolder(), 'clock.cjs');
  writeFileSync(preload, `const { now } = Date; Date.now = () => now() + ${aheadSeconds * 1000};`);
  return runCommand(args, { env: { ...uaa.env, NODE_OPTIONS: `--require ${preload}` } });
}

function watchWarnings() {
  const warn = jest.spyOn(Logger.prototype, 'warn');
  later(() => warn.mockRestore());
  return () => warn.mock.calls.map(([message]) => String(message)).filter((each) => each.includes('clock'));
}

describeEachDatabase('a wrong clock', (dialect) => {
  shareSigningKeys();

  async function inUse(env: Variables = {}) {
    const uaa = await startUaa(dialect, env);
    const user = await uaa.newUser();
    await (await webClient(uaa)).tokens(user.username, { scope: 'openid' });
    await providerOf(uaa, 'KeyRing').rotate();
    return { uaa, user, counts: await countsOf(uaa) };
  }

  it('that is a year ahead destroys nothing, by sweeping or on sight, and is reported once', async () => {
    const [{ uaa, user, counts }, warnings] = [await inUse(), watchWarnings()];
    const ahead = await replicaOf(uaa, YEAR);
    await sweep(ahead);
    expect(await countsOf(uaa)).toEqual(counts);
    expect((await ahead.refresh(user.refresh)).status).toBe(400);
    expect((await call(`${ahead.url}/users/current`, { bearer: user.access })).status).toBe(401);
    expect((await uaa.check(user.access)).status).toBe(200);
    expect((await uaa.refresh(user.refresh)).status).toBe(200);
    expect(warnings()).toEqual([expect.stringContaining("365 days ahead of the database's")]);
  });

  it('that the server shares with the database destroys nothing for three days after a leap', async () => {
    const [{ uaa, user, counts }, warnings] = [await inUse(), watchWarnings()];
    const leap = async (seconds: number) => {
      advanceDatabaseClock(uaa, seconds);
      uaa.clock.advance(seconds);
      await sweep(uaa);
    };
    for (const seconds of [YEAR, 2 * DAY, YEAR, -2 * YEAR - 2 * DAY, YEAR]) {
      await leap(seconds);
      expect(await countsOf(uaa)).toEqual(counts);
    }
    expect((await uaa.refresh(user.refresh)).status).toBe(400);
    expect(await countsOf(uaa)).toEqual(counts);
    expect(warnings()[0]).toContain("The database's clock has leapt");

    await leap(3 * DAY + 60);
    expect(await uaa.db.select('SELECT 1 FROM uaa_audit')).toEqual([]);
    expect(await uaa.db.select('SELECT 1 FROM uaa_token')).toEqual([]);
  });

  it('that has leapt by the first start after an upgrade destroys nothing', async () => {
    const { uaa, counts } = await inUse();
    await uaa.stop();
    await uaa.db.run(`UPDATE uaa_audit SET created_at = created_at - ${YEAR * 1000}`);
    await uaa.db.run(
      `UPDATE uaa_token SET issued_at = issued_at - ${YEAR * 1000}, expires_at = expires_at - ${YEAR * 1000}`,
    );
    await uaa.db.run('DROP TABLE uaa_clock');
    for (const column of ['client_generation', 'key_generation'])
      await uaa.db.run(`ALTER TABLE uaa_token DROP COLUMN ${column}`);
    await uaa.db.run("DELETE FROM uaa_migration WHERE name LIKE 'Upkeep%'");
    const upgraded = await startUaa(uaa.db, uaa.env);
    await sweep(upgraded);
    expect(await countsOf(upgraded)).toEqual(counts);
  });

  it('that is set back leaves no event and no count stuck in the future', async () => {
    const uaa = await startUaa(dialect);
    await passTime(uaa, YEAR);
    await uaa.revoke(await uaa.clientToken());
    await uaa.login('nobody');
    await passTime(uaa, -YEAR);
    await uaa.revoke(await uaa.clientToken());
    await uaa.login('nobody');
    await passTime(uaa, 2 * DAY);
    await sweep(uaa);
    expect(await uaa.db.select('SELECT 1 FROM uaa_event')).toHaveLength(1);
    const counted = await uaa.db.select('SELECT 1 FROM uaa_throttle WHERE hits > 1');
    expect(counted).toEqual([]);
  });

  // The rest does not depend on the database.
  if (dialect !== 'sqlite') return;

  it('at the database destroys nothing, even once its leap is believed', async () => {
    const { uaa, counts } = await inUse();
    advanceDatabaseClock(uaa, YEAR);
    await uaa.db.run('DELETE FROM uaa_clock');
    await sweep(uaa);
    expect(await countsOf(uaa)).toEqual(counts);
  });

  it('that was a year behind at the database costs no audit event of that time', async () => {
    const uaa = await startUaa(dialect);
    const failures = async () => (await uaa.db.select('SELECT 1 FROM uaa_audit')).length;
    for (const seconds of [-YEAR, YEAR, DAY]) {
      await uaa.login('nobody');
      await passTime(uaa, seconds);
      await sweep(uaa);
    }
    expect(await failures()).toBe(3);
    await passTime(uaa, YEAR);
    await sweep(uaa);
    expect(await failures()).toBe(0);
  });

  it.each([-YEAR, YEAR])(
    'that is off by %d seconds keeps audit events and counts guesses like any',
    async (off) => {
      const uaa = await startUaa(dialect, { UAA_GUESS_LIMIT: '3' });
      const wrong = await replicaOf(uaa, off);
      await wrong.register('ann');
      for (const replica of [wrong, uaa, wrong]) await replica.login('ann', 'not-her-password');
      await sweep(uaa);
      expect(await uaa.db.select("SELECT 1 FROM uaa_audit WHERE type = 'login_failed'")).toHaveLength(3);
      for (const replica of [uaa, wrong]) expect((await replica.login('ann')).status).toBe(429);
      await passTime(uaa, DAY);
      expect((await uaa.login('ann')).status).toBe(200);
    },
  );

  it('does not take a double refresh for a theft', async () => {
    const uaa = await startUaa(dialect);
    const [behind, app] = [await replicaOf(uaa, -600), await webClient(uaa, {}, { profile: 'strict' })];
    await uaa.register('ann', PASSWORD);
    const { refresh_token } = await app.tokens('ann');
    for (const replica of [behind, uaa])
      expect((await replica.refresh(refresh_token, app.basic)).status).toBe(200);
  });
});

describe('the command on a machine whose clock is a year behind', () => {
  it('retires no key early, and leaves an audit event that stays', async () => {
    const uaa = await startUaa('sqlite', { UAA_TOKEN_FORMAT: 'jwt' });
    await uaa.clientToken();
    expect((await commandOn(uaa, -YEAR, 'key', 'rotate')).code).toBe(0);
    await sweep(uaa);
    expect(await uaa.db.select('SELECT 1 FROM uaa_key')).toHaveLength(3);
    expect(await uaa.db.select('SELECT type FROM uaa_audit')).toEqual([{ type: 'keys_rotated' }]);
  });

  it("gives a client's old secret its whole overlap", async () => {
    const uaa = await startUaa();
    await uaa.addClient({ client_id: 'app', client_secret: 's' });
    expect((await commandOn(uaa, -YEAR, 'client', 'rotate-secret', 'app')).code).toBe(0);
    expect((await uaa.token({ grant_type: 'client_credentials' }, 'app:s')).status).toBe(200);
  });

  it('is told so by the doctor', async () => {
    const uaa = await startUaa();
    expect((await commandOn(uaa, -YEAR, 'doctor')).stdout).toMatch(/clock is 365 days behind/);
    expect((await commandOn(uaa, 0, 'doctor')).stdout).not.toMatch(/clock/);
  });
});
