import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { call, createDatabase, TestClock, type TestDialect } from '@nest-uaa/test-support';
import { createLocalJWKSet, jwtVerify } from 'jose';
import { administrationOf } from './admin.js';
import { providerOf } from './interleaving.js';
import { expectAccounts } from './release-accounts.js';
import { startUaa, type Variables } from './services.js';
import { answerIn } from './user-agent.js';

export const FIXTURES = join(__dirname, '../fixtures/releases');

/** A database as that release left it, with the secrets that open it. */
export async function releasedDatabase(release: string, dialect: TestDialect) {
  const read = (extension: string) =>
    readFileSync(join(FIXTURES, release, `${dialect}.${extension}`), 'utf8');
  const db = await createDatabase(dialect);
  // PostgreSQL's dump empties the search path of the connection that loads it.
  await db.run(read('sql') + (dialect === 'postgres' ? 'RESET search_path;' : ''));
  return { db, facts: JSON.parse(read('json')) };
}

type Released = Awaited<ReturnType<typeof releasedDatabase>>;

/** Starts a server on those data, on the day when they were made. */
export async function startAsRecorded({ db, facts }: Released, env: Variables = {}) {
  const clock = new TestClock();
  clock.advance((facts.madeAt - Date.now()) / 1000);
  const uaa = await startUaa(db, { ...facts.env, ...env }, { clock });
  // The database's clock cannot be set back to that day.
  jest.spyOn(providerOf(uaa, 'SharedClock'), 'now').mockImplementation(() => clock.now());
  return uaa;
}

/** Uses something of every kind. */
export async function expectWhole(released: Released) {
  const [{ facts }, uaa] = [released, await startAsRecorded(released)];
  expect((await uaa.check(facts.access)).body).toMatchObject({
    user_name: 'zoë',
    authorities: ['ROLE_ADMIN'],
  });
  expect([(await uaa.check(facts.jwt)).status, (await uaa.check(facts.revoked)).status]).toEqual([200, 400]);
  const keys = createLocalJWKSet((await call(`${uaa.url}/.well-known/jwks.json`)).body);
  expect(
    (await jwtVerify(facts.jwt, keys, { currentDate: new Date(uaa.clock.now()) })).payload.client_id,
  ).toBe('billing');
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
  expect((await (await administrationOf(uaa)).audit.list({ type: 'secret_rotated' })).items).toHaveLength(1);
  if (facts.accounts) await expectAccounts(uaa, facts.env.UAA_PUBLIC_URL, facts.accounts);
}
