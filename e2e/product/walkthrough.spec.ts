import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import {
  call,
  createDatabase,
  describeEachDatabase,
  describeWith,
  eventually,
  sqliteAt,
  tools,
} from '@nest-uaa/test-support';
import { runCommand, startDemo } from '../support/command.js';
import { passWalkthrough } from '../support/walkthrough.js';

describeEachDatabase('the walkthrough, through the real command,', (dialect) => {
  it.each(dialect === 'sqlite' ? ['SQL', 'nest-uaa user grant'] : ['SQL'])(
    'runs as typed, with the role given by %s',
    async (way) => {
      const db = dialect === 'sqlite' ? undefined : await createDatabase(dialect);
      const env: Record<string, string> = db ? { DATABASE_URL: db.url } : {};
      const demo = await startDemo(env);
      const file = join(demo.cwd, 'data/uaa.db');

      const registered = await call(`${demo.hi}/user/registry`, { form: 'username=alice&password=123456' });
      expect(registered).toMatchObject({ status: 200, body: { id: 1, username: 'alice', authorities: [] } });
      expect(registered.body).not.toHaveProperty('password');

      const { body: tokens } = await call(`${demo.auth}/oauth/token`, {
        form: 'username=alice&password=123456&grant_type=password&client_id=service-hi&client_secret=123456',
      });
      expect(tokens).toMatchObject({
        token_type: 'bearer',
        scope: 'server',
        refresh_token: expect.any(String),
      });
      const get = (path: string) => call(demo.hi + path, { bearer: tokens.access_token });

      expect((await get('/hi')).text).toBe(`hi,i am from port:${new URL(demo.hi).port}`);
      expect(await get('/hello')).toMatchObject({ status: 403, body: { error: 'access_denied' } });

      if (way === 'SQL') {
        await (db ?? sqliteAt(file)).run(
          "INSERT INTO role VALUES ('1','ROLE_USER'),('2','ROLE_ADMIN'); INSERT INTO user_role VALUES ('1','2');",
        );
      } else {
        expect(
          await runCommand(['user', 'grant', 'alice', 'ROLE_ADMIN'], { cwd: demo.cwd, env }),
        ).toMatchObject({ code: 0 });
      }
      expect(await get('/hello')).toMatchObject({ status: 200, text: 'hello!' });
      expect((await get('/getPrinciple')).body).toMatchObject({
        name: 'alice',
        authorities: [{ authority: 'ROLE_ADMIN' }],
        oauth2Request: { clientId: 'service-hi', scope: ['server'] },
      });

      await eventually(async () => {
        const { body } = await call(`${demo.registry}/eureka/apps`, {
          headers: { accept: 'application/json' },
        });
        expect(body.applications.application.map((app) => app.name).sort()).toEqual([
          'SERVICE-AUTH',
          'SERVICE-HI',
        ]);
      });
      for (const base of [demo.auth, demo.hi, demo.registry]) {
        expect((await call(`${base}/actuator/health`)).body).toEqual({ status: 'UP' });
        expect((await call(`${base}/actuator/info`)).status).toBe(200);
      }
      if (!db) expect(statSync(file).mode & 0o077).toBe(0);
      expect(await demo.signal('SIGINT')).toMatchObject({ code: 0, stderr: '' });
    },
  );
});

describeWith('otherNodes')('the walkthrough on the other versions of Node', () => {
  it.each([22, 24])('passes on Node %s', async (version) => {
    const node = [tools.otherNodes!]
      .flat()
      .find((each) => execFileSync(each, ['--version'], { encoding: 'utf8' }).startsWith(`v${version}.`));
    expect(node).toBeDefined();
    const demo = await startDemo({}, node);
    await passWalkthrough(demo.hi, demo.auth, '123456', (args) => runCommand(args, { cwd: demo.cwd, node }));
    expect(await demo.signal('SIGINT')).toMatchObject({ code: 0, stderr: '' });
  });
});
