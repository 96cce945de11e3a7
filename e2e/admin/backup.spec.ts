import {
  chmodSync,
  chownSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  watch,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { dataFolder, describeWith, sqliteAt, tools } from '@nest-uaa/test-support';
import { ROOT, runCommand, serve, startCommand, startProcess } from '../support/command.js';
import { expectWhole, releasedDatabase } from '../support/released-database.js';
import { uaaClient } from '../support/services.js';

/** Real processes, because a lock on a file belongs to a process. */
function installation() {
  const cwd = dataFolder();
  const path = join(cwd, 'data/uaa.db');
  const env = { DATABASE_URL: `sqlite:${path}`, UAA_DEMO: 'true', UAA_BCRYPT_COST: '4' };
  return {
    path,
    options: { env, cwd },
    at: (name: string) => join(cwd, name),
    run: (...args: string[]) => runCommand(args, { env, cwd }),
    async start() {
      const server = await serve('auth-service', env);
      return { ...server, ...uaaClient(server.url) };
    },
  };
}

const refused = (message: string) => ({ code: 1, stdout: '', stderr: expect.stringContaining(message) });

describe('an SQLite file', () => {
  it('holds everything after a stop or a command, and a copy can be put in its place', async () => {
    const { path, at, run, start } = installation();
    const first = await start();
    const kept = await first.newUser();
    await first.signal('SIGTERM');
    await run('user', 'grant', kept.username, 'ROLE_A');
    copyFileSync(path, at('copy.db'));
    const second = await start();
    const lost = await second.newUser();
    await second.signal('SIGTERM');
    copyFileSync(at('copy.db'), path);
    const third = await start();
    expect((await third.check(kept.access)).body.authorities).toEqual(['ROLE_A']);
    expect((await third.check(lost.access)).status).toBe(400);
  });
});

describe('database backup and restore', () => {
  it('keep one moment of a busy server, and bring it back after a crash', async () => {
    const { path, at, run, start } = installation();
    const first = await start();
    const kept = await first.newUser();
    await run('key', 'rotate');
    const [statuses, traffic] = [new Set<number>(), { isOn: true }];
    const callers = Array.from({ length: 4 }, async () => {
      for (let left = 20_000; traffic.isOn && left > 0; left--)
        statuses.add((await first.token({ grant_type: 'client_credentials' })).status);
    });
    const backup = await run('database', 'backup', 'saved/uaa.db');
    const early = await run('database', 'restore', 'saved/uaa.db', '--force');
    traffic.isOn = false;
    await Promise.all(callers);
    expect(backup).toMatchObject({ code: 0, stdout: expect.stringContaining(`Keep a copy of ${path}.key`) });
    expect(early).toMatchObject(refused('is in use, so nothing was changed. Stop auth-service'));
    expect([...statuses]).toEqual([200]);
    expect([readdirSync(at('saved')), statSync(at('saved/uaa.db')).mode & 0o777]).toEqual([
      ['uaa.db'],
      0o600,
    ]);

    const lost = await first.newUser();
    await first.signal('SIGKILL');
    expect(await run('database', 'restore', 'saved/uaa.db')).toMatchObject(refused('Add --force'));
    expect((await run('database', 'restore', 'saved/uaa.db', '--force')).stdout).toContain('You can start');
    const second = await start();
    expect([(await second.check(kept.access)).status, (await second.check(lost.access)).status]).toEqual([
      200, 400,
    ]);
    await second.signal('SIGTERM');

    writeFileSync(path, 'no longer a database '.repeat(1000));
    rmSync(`${path}.key`);
    expect(await run('database', 'restore', 'saved/uaa.db', '--force')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`there is neither UAA_KEY_SECRET nor ${path}.key`),
    });
    expect((await run('user', 'list')).stdout).toContain(kept.username);
  });

  it('refuse what would lose data, and change nothing', async () => {
    const { path, at, run } = installation();
    expect(await run('database', 'backup', 'a.db')).toMatchObject(refused('There is no database at'));
    expect((await run('client', 'add', 'app', '--scopes', 'read')).stderr).toBe('');
    await run('database', 'backup', 'a.db');
    const [before, whole] = [readFileSync(path), readFileSync(at('a.db'))];
    writeFileSync(at('cut.db'), whole.subarray(0, whole.length / 2));
    writeFileSync(at('holes.db'), Buffer.from(whole).fill(7, whole.length - 60_000, whole.length - 20_000));
    writeFileSync(at('dump.sql'), 'CREATE TABLE a (id int);'.repeat(100));
    writeFileSync(at('empty.db'), '');
    for (const [message, ...args] of [
      ['exists. Name a new file, or add --force', 'backup', 'a.db'],
      ["is one of the database's own files", 'backup', `${path}.key`, '--force'],
      ['is not a file', 'backup', 'data', '--force'],
      ['Cannot write', 'backup', 'a.db/b.db'],
      ['There is no file', 'restore', 'none.db', '--force'],
      ['cannot be read as a whole database', 'restore', 'cut.db', '--force'],
      ['cannot be read as a whole database', 'restore', 'holes.db', '--force'],
      ['cannot be read as a whole database', 'restore', 'dump.sql', '--force'],
      ['is not a database of nest-uaa', 'restore', 'empty.db', '--force'],
    ])
      expect(await run('database', ...args)).toMatchObject(refused(message));
    expect([readFileSync(path).equals(before), existsSync(at('none.db'))]).toEqual([true, false]);
    expect(readdirSync(at('data')).filter((name) => name.includes('partial'))).toEqual([]);
    const env = { DATABASE_URL: 'mysql://root@127.0.0.1:1/uaa' };
    expect(await runCommand(['database', 'backup', 'a.db'], { env })).toMatchObject(refused('mariadb-dump'));
  });

  it('leave no file under the name when they are killed, and clear up the next time', async () => {
    const { path, options, at, run } = installation();
    await run('client', 'add', 'app', '--scopes', 'read');
    await sqliteAt(path).run(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500000)
      INSERT INTO user (username) SELECT 'many' || i FROM n`);
    mkdirSync(at('saved/a.db.partial-of-mine'), { recursive: true });
    const running = startCommand(['database', 'backup', 'saved/a.db'], options);
    const watcher = watch(at('saved'), () => void running.signal('SIGKILL'));
    await running.finished.finally(() => watcher.close());
    expect(readdirSync(at('saved'))).toEqual(Array(2).fill(expect.stringContaining('a.db.partial-')));
    await run('database', 'backup', 'saved/a.db');
    expect(readdirSync(at('saved'))).toEqual(['a.db', 'a.db.partial-of-mine']);
  });

  it('restore to where a link leads, also when that file is lost', async () => {
    const { path, at, run } = installation();
    await run('client', 'add', 'app', '--scopes', 'read');
    await run('database', 'backup', 'a.db');
    rmSync(path);
    symlinkSync('../volume/uaa.db', path);
    await run('database', 'restore', 'a.db');
    expect(readdirSync(at('volume'))).toEqual(['uaa.db']);
    expect((await run('client', 'list')).stdout).toContain('app');
  });

  describeWith('otherUsers')('among other users', () => {
    it('do not take a file that they may only read for one that is not in use', async () => {
      const { path, options, run, start } = installation();
      const server = await start();
      await run('database', 'backup', 'a.db');
      const { access } = await server.newUser();
      chmodSync(path, 0o400);
      const command = [
        process.execPath,
        join(ROOT, 'bin/nest-uaa.js'),
        'database',
        'restore',
        'a.db',
        '--force',
      ];
      expect(
        await startProcess(tools.otherUsers!, ['--bounding-set=-dac_override', ...command], options).finished,
      ).toMatchObject(refused('permission denied'));
      expect((await server.check(access)).status).toBe(200);
    });

    it("by root give the database to the server's user, and a backup to nobody", async () => {
      const { path, at, run } = installation();
      await run('client', 'add', 'app', '--scopes', 'read');
      writeFileSync(at('a.db'), '');
      for (const [file, uid] of [
        [at('a.db'), 1001],
        [path, 1002],
        [at('data'), 1003],
      ] as const)
        chownSync(file, uid, uid);
      await run('database', 'backup', 'a.db');
      await run('database', 'restore', 'a.db', '--force');
      expect([statSync(at('a.db')).uid, statSync(path).uid]).toEqual([0, 1002]);
      rmSync(path);
      await run('database', 'restore', 'a.db');
      expect(statSync(path).uid).toBe(1003);
    });
  });

  it('do not upgrade the data, so that an upgrade can be undone', async () => {
    const [{ db, facts }, { path, at, run }] = [await releasedDatabase('0.1.0', 'sqlite'), installation()];
    await runCommand(['database', 'backup', at('old.db')], { env: { DATABASE_URL: db.url } });
    expect((await run('database', 'restore', 'old.db')).code).toBe(0);
    const restored = sqliteAt(path);
    for (const each of [db, restored])
      expect(await each.select('SELECT 1 FROM uaa_migration')).toHaveLength(7);
    await expectWhole({ db: restored, facts });
  });
});
