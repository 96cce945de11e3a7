// The command loads some packages only when it needs them. Suites that run the server in their process never meet the bundled copies.
import { createDatabase } from '@nest-uaa/test-support';
import { argon2id } from 'hash-wasm';
import { runCommand, serve } from '../support/command.js';
import { mailSettings, startMailServer } from '../support/mail.js';
import { PASSWORD, uaaClient } from '../support/services.js';

it('the bundled server sends mail, knows common passwords, and checks Argon2', async () => {
  const [db, mail] = [await createDatabase('sqlite'), await startMailServer()];
  const env = { DATABASE_URL: db.url, UAA_DEMO: 'true', UAA_STRONG_PASSWORDS: 'true', ...mailSettings(mail) };
  const cheap = { salt: 'some-salt', parallelism: 1, iterations: 1, memorySize: 8, hashLength: 32 };
  const hash = await argon2id({ ...cheap, password: PASSWORD, outputType: 'encoded' });
  const input = `username,email,password\nann,,"${hash}"\nbob,bob@example.com,\n`;
  expect(await runCommand(['user', 'import', '-', '--invite'], { env, input })).toMatchObject({ code: 0 });
  const uaa = uaaClient((await serve('auth-service', env)).url);
  expect((await mail.next('bob@example.com')).link).toContain('/set-password');
  expect((await uaa.register('cy', 'password1')).body.error_description).toContain('common');
  expect((await uaa.login('ann')).status).toBe(200);
});
