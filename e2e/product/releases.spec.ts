import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { VERSION } from '@nest-uaa/platform';
import { call, createDatabase, describeEachDatabase, TestClock } from '@nest-uaa/test-support';
import { createLocalJWKSet, jwtVerify } from 'jose';
import { administrationOf } from '../support/admin.js';
import { ROOT, startProcess } from '../support/command.js';
import { expectAccounts } from '../support/release-accounts.js';
import { recordRelease } from '../support/release-fixture.js';
import { startUaa } from '../support/services.js';
import { answerIn } from '../support/user-agent.js';

const FIXTURES = join(__dirname, '../fixtures/releases');
const { RECORD_RELEASE } = process.env;

describeEachDatabase('a database made by a release', (dialect) => {
  if (RECORD_RELEASE) beforeAll(() => recordRelease(join(FIXTURES, RECORD_RELEASE), dialect));

  const releases = readdirSync(FIXTURES).filter((name) => existsSync(join(FIXTURES, name, `${dialect}.sql`)));

  it.each(RECORD_RELEASE ? [RECORD_RELEASE] : releases)('opens whole, from %s', async (release) => {
    const read = (extension: string) =>
      readFileSync(join(FIXTURES, release, `${dialect}.${extension}`), 'utf8');
    const [db, facts, clock] = [await createDatabase(dialect), JSON.parse(read('json')), new TestClock()];
    await db.run(read('sql'));
    clock.advance((facts.madeAt - Date.now()) / 1000);
    const uaa = await startUaa(db, facts.env, { clock });

    expect((await uaa.check(facts.access)).body).toMatchObject({
      user_name: 'zoë',
      authorities: ['ROLE_ADMIN'],
    });
    expect([(await uaa.check(facts.jwt)).status, (await uaa.check(facts.revoked)).status]).toEqual([
      200, 400,
    ]);
    const keys = createLocalJWKSet((await call(`${uaa.url}/.well-known/jwks.json`)).body);
    expect((await jwtVerify(facts.jwt, keys, { currentDate: new Date(clock.now()) })).payload.client_id).toBe(
      'billing',
    );
    expect((await uaa.refresh(facts.refresh, facts.web)).status).toBe(200);
    expect([(await uaa.login('zoë')).status, (await uaa.login('gone')).body.error_description]).toEqual([
      200,
      'User is disabled',
    ]);
    for (const secret of facts.secrets)
      expect(await uaa.clientToken(`billing:${secret}`)).toEqual(expect.any(String));
    // A code without a question shows that both the session and the approval hold.
    const redirect = await call(facts.authorize.replace(facts.env.UAA_PUBLIC_URL, uaa.url), {
      headers: { cookie: facts.cookie },
    });
    expect(answerIn(redirect).code).toEqual(expect.any(String));
    expect((await (await administrationOf(uaa)).audit.list({ type: 'secret_rotated' })).items).toHaveLength(
      1,
    );
    if (facts.accounts) await expectAccounts(uaa, facts.env.UAA_PUBLIC_URL, facts.accounts);
  });
});

describe('this release', () => {
  it('has a database fixture', () => {
    expect(existsSync(join(FIXTURES, VERSION))).toBe(true);
  });

  it("has the libraries' API that is on record", async () => {
    expect(await startProcess(process.execPath, [join(ROOT, 'tools/api-record.js')]).finished).toMatchObject({
      code: 0,
      stderr: '',
    });
  });
});
