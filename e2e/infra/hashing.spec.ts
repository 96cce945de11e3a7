import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { call, describeWith, eventually, later, temporaryFolder } from '@nest-uaa/test-support';
import bcrypt from 'bcrypt';
import { administrationOf, TESTER } from '../support/admin.js';
import { ROOT } from '../support/command.js';
import { providerOf } from '../support/interleaving.js';
import { PASSWORD, SERVICE_HI, startUaa, type Uaa, type Variables } from '../support/services.js';
import { startSlapd } from '../support/slapd.js';

const OWN = { grant_type: 'client_credentials' };
const loginWith = (password: string) => ({ grant_type: 'password', username: 'ann', password });

/** A server whose hashes all wait until `release`. */
async function busyServer(
  prepare: (uaa: Uaa) => Promise<unknown> = async () => undefined,
  env: Variables = {},
) {
  const uaa = await startUaa('sqlite', env);
  await uaa.register('ann');
  await uaa.addClient({ client_id: 'hashed', client_secret: bcrypt.hashSync('right', 4) });
  await prepare(uaa);
  const { queue } = providerOf(uaa, 'PasswordHasher');
  let release = () => undefined as void;
  const held = new Promise<void>((resolve) => (release = resolve));
  for (let place = 0; place < queue.concurrency; place++) void queue.add(() => held, {});
  const [add, compare] = [jest.spyOn(queue, 'add'), jest.spyOn(bcrypt, 'compare')];
  const guess = jest.spyOn(providerOf(uaa, 'Throttle'), 'guess');
  later(() => (release(), compare.mockRestore()));
  return {
    uaa,
    release,
    /** With one job for each of so many parties, so that the next newcomer is refused. */
    fill(lane: string, room: number) {
      for (let party = 0; party < room; party++) void queue.add(() => held, { lane, party: String(party) });
    },
    hashed: () => compare.mock.calls.map(([presented]) => String(presented)),
    queued: (count: number) => eventually(() => expect(add).toHaveBeenCalledTimes(count)),
    /** Once every guess has ended. */
    async failures() {
      await Promise.allSettled(guess.mock.results.map(({ value }) => value));
      const [row] = await uaa.db.select("SELECT MAX(hits) AS hits FROM uaa_throttle WHERE subject <> ''");
      return row.hits ?? 0;
    },
  };
}

/** Returns a function that hangs up, and resolves once the server has noticed. */
function begin(uaa: Uaa, form: Record<string, string>, auth = SERVICE_HI, path = '/oauth/token') {
  const closed = new Promise((resolve) =>
    uaa.app.getHttpServer().once('connection', (socket) => socket.once('close', resolve)),
  );
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const sent = request(uaa.url + path, { method: 'POST', auth, headers, agent: false });
  sent.on('error', () => undefined).end(String(new URLSearchParams(form)));
  return () => (sent.destroy(), closed);
}

it("checks a client's secret ahead of the logins that wait", async () => {
  const { uaa, queued, release, hashed } = await busyServer();
  const logins = ['a', 'b', 'c', 'd'].map((name) => uaa.login(name, 'guess'));
  await queued(4);
  const own = uaa.token(OWN, 'hashed:right');
  await queued(5);
  release();
  await Promise.all(logins);
  expect([(await own).status, hashed()[0]]).toEqual([200, 'right']);
});

it('gives the addresses of one IPv6 network one turn together', async () => {
  const { uaa, queued, release, hashed } = await busyServer(undefined, { UAA_TRUSTED_PROXIES: 'loopback' });
  const logins = [];
  for (const address of ['2001:db8:1:100::1', '2001:db8:1:200::1', '2001:db8:1:300::1', '192.0.2.1']) {
    const headers = { 'x-forwarded-for': address };
    logins.push(call(`${uaa.url}/oauth/token`, { basic: SERVICE_HI, form: loginWith(address), headers }));
    await queued(logins.length);
  }
  release();
  await Promise.all(logins);
  expect(hashed()[1]).toBe('192.0.2.1');
});

describe('a full queue', () => {
  it('does not call a new secret wrong while only the old one is remembered', async () => {
    let secret = '';
    const server = await busyServer(async (uaa) => {
      await uaa.token(OWN, 'hashed:right');
      const { clientSecrets } = await administrationOf(uaa);
      ({ secret } = await clientSecrets.rotate(TESTER, 'hashed', { overlapSeconds: 3600 }));
    });
    server.fill('client', 250);
    expect((await server.uaa.token(OWN, `hashed:${secret}`)).status).toBe(503);
    // It was a guess at the old one all the same.
    expect(await server.failures()).toBe(1);
    server.release();
    await eventually(async () => expect((await server.uaa.token(OWN, `hashed:${secret}`)).status).toBe(200));
  });

  describeWith('slapd', 'openssl')('with a directory', () => {
    it('passes on no guess that it has refused, and so not counted', async () => {
      const slapd = await startSlapd();
      slapd.addPerson('bob');
      const server = await busyServer(undefined, slapd.env);
      const signIn = jest.spyOn(providerOf(server.uaa, 'LdapUsers'), 'signIn');
      server.fill('login', 500);
      expect([(await server.uaa.login('bob', 'wrong')).status, await server.failures()]).toEqual([503, 0]);
      expect(signIn).not.toHaveBeenCalled();
      server.release();
      await eventually(async () => expect((await server.uaa.login('bob')).status).toBe(200));
    });
  });
});

describe('a caller who hangs up', () => {
  it.each([
    ['a login', loginWith('wrong'), SERVICE_HI, 0],
    ['a login that follows a failure', loginWith('wrong'), SERVICE_HI, 1],
    ['a secret', OWN, 'hashed:wrong', 0],
  ])('before the hash of %s has neither a guess nor a failure', async (_what, form, auth, earlier) => {
    const server = await busyServer(async (uaa) => earlier && uaa.login('ann', 'earlier'));
    const hangUp = begin(server.uaa, form, auth);
    await server.queued(1);
    await hangUp();
    server.release();
    expect([await server.failures(), server.hashed()]).toEqual([earlier, []]);
    expect((await server.uaa.login('ann', PASSWORD)).status).toBe(200);
  });

  it('is not registered', async () => {
    const { uaa, queued, release } = await busyServer();
    const add = jest.spyOn(providerOf(uaa, 'UserRegistration'), 'register');
    const bearer = await uaa.clientToken();
    const hangUp = begin(uaa, { username: 'bob', password: PASSWORD }, '', `/users?access_token=${bearer}`);
    await queued(1);
    await hangUp();
    release();
    await expect(add.mock.results[0].value).rejects.toMatchObject({ status: 499 });
  });

  it('has a failure where the right secret would have been answered at once', async () => {
    const server = await busyServer((uaa) => uaa.token(OWN, 'hashed:right'));
    const hangUp = begin(server.uaa, OWN, 'hashed:wrong');
    await server.queued(1);
    await hangUp();
    server.release();
    expect([await server.failures(), server.hashed()]).toEqual([1, []]);
  });

  it('has a failure once one form of the password is hashed', async () => {
    const server = await busyServer();
    const hangUp = begin(server.uaa, loginWith('café'));
    await server.queued(1);
    const gone = new Promise((resolve) =>
      jest.mocked(bcrypt.compare).mockImplementationOnce(() => hangUp().then(() => (resolve(0), false))),
    );
    server.release();
    await gone;
    expect([await server.failures(), server.hashed()]).toEqual([1, ['café', 'cafe\u0301']]);
  });

  it('does not take the hash from another who has sent the same secret', async () => {
    const server = await busyServer();
    const hangUp = begin(server.uaa, OWN, 'hashed:right');
    await server.queued(1);
    const staying = server.uaa.token(OWN, 'hashed:right');
    const { checking } = providerOf(server.uaa, 'ClientSecrets');
    await eventually(() => expect([...checking.values()][0].sockets).toHaveLength(2));
    await hangUp();
    server.release();
    expect([(await staying).status, server.hashed()]).toEqual([200, ['right']]);
  });
});

(process.platform === 'linux' ? it : it.skip)('the command has a thread for each core, and four more', () => {
  const probe = join(temporaryFolder(), 'probe.cjs');
  writeFileSync(
    probe,
    "process.on('exit', () => console.log(require('fs').readdirSync('/proc/self/task').length))",
  );
  const threads = (size: string) => {
    const env = { ...process.env, UV_THREADPOOL_SIZE: size };
    const args = ['--require', probe, join(ROOT, 'bin/nest-uaa.js'), '--version'];
    return Number(execFileSync(process.execPath, args, { env, encoding: 'utf8' }).trim().split('\n').at(-1));
  };
  expect(threads('') - threads('4')).toBe(availableParallelism());
});
