import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { call, eventually, temporaryFolder } from '@nest-uaa/test-support';
import { callCommand, runCommand } from '../support/command.js';
import { PASSWORD, startUaa, type Uaa } from '../support/services.js';

describe('the administrative commands', () => {
  let uaa: Uaa;
  beforeAll(async () => {
    uaa = await startUaa();
  });
  const run = (line: string, input?: string) => callCommand(line.split(' '), { env: uaa.env, input });
  const spawn = (line: string) => runCommand(line.split(' '), { env: uaa.env });
  const json = async (line: string) => JSON.parse((await run(`${line} --json`)).stdout);

  it('make the first administrator, and a client for the API', async () => {
    expect(await run('user add admin --role ROLE_UAA_ADMIN', `${PASSWORD}\n`)).toMatchObject({ code: 0 });
    expect((await run('user list')).stdout).toBe(
      'ID  USERNAME  ENABLED  ROLES\n1   admin     true     ROLE_UAA_ADMIN\n',
    );
    const { secret } = await json('client add ops --scopes uaa.admin --authorities ROLE_UAA_ADMIN');
    const bearer = await uaa.clientToken(`ops:${secret}`);
    expect((await call(`${uaa.url}/admin/users`, { bearer })).status).toBe(200);

    const [{ id }] = (await json('token list --client ops')).items;
    await spawn(`token revoke ${id}`);
    expect((await call(`${uaa.url}/admin/users`, { bearer })).status).toBe(401);
    expect(await json('client edit ops --profile spring --access-token-seconds 60')).toMatchObject({
      profile: 'spring',
      accessTokenSeconds: 60,
      scopes: ['uaa.admin'],
    });
    expect((await json('audit --client ops')).items).toMatchObject(
      ['client_changed', 'token_revoked', 'client_added'].map((type) => ({
        type,
        actor: expect.stringMatching(/^cli:/),
      })),
    );
  });

  it('import, reset a password and export', async () => {
    expect(await run('user import -', 'username,password\nbo,tiny\n')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('line 2: password must have'),
    });
    expect(await run('user import -', `username,password\nbo,${PASSWORD}\n`)).toMatchObject({ code: 0 });
    await run('user password bo', 'a-new-password');
    expect((await uaa.login('bo', 'a-new-password')).status).toBe(200);
    expect((await spawn('user export')).stdout).toContain('bo,,true');
    const file = join(temporaryFolder(), 'users.csv');
    expect(await run(`user export ${file} --with-hashes`)).toMatchObject({
      stdout: '',
      stderr: `Wrote the users and their password hashes to ${file}.\n`,
    });
    expect(readFileSync(file, 'utf8')).toMatch(/^bo,.*\$2[ab]\$/m);
  });

  it('invite a user, edit their profile, and put them into a group', async () => {
    await run('user add cy --invite --email cy@example.com --given-name Cy');
    await spawn('group add staff --role ROLE_STAFF');
    expect((await run('group add-member staff cy')).stdout).toBe('staff now has cy.\n');
    expect(await json('user edit cy --given-name= --locale de')).toMatchObject({
      ...{ email: 'cy@example.com', emailVerified: false, givenName: null, locale: 'de' },
      ...{ groups: ['staff'], roles: ['ROLE_STAFF'] },
    });
    expect((await run('user edit cy --must-change-password')).stderr).toContain('no password yet');
    await eventually(async () =>
      expect((await call(`${uaa.url}/demo-mail`)).text).toContain('cy@example.com'),
    );
  });

  it.each([
    'user delete nobody',
    'client rotate-secret nobody',
    'token revoke',
    'token revoke --client nobody',
    'user list --limit 0',
  ])('fail in one line on %s', async (line) => {
    expect(await run(line)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(/^.+\n$/) });
  });
});
