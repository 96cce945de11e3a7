import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { call, temporaryFolder } from '@nest-uaa/test-support';
import { callCommand } from '../support/command.js';
import { startWithMail } from '../support/mail.js';
import { startUaa } from '../support/services.js';
import { UserAgent } from '../support/user-agent.js';
import { webClient } from '../support/web-client.js';

const languageOf = ({ text }: { text: string }) => /<html lang="(.*?)"/.exec(text)[1];
const speaking = (languages: string) =>
  new UserAgent((url, options) =>
    call(url, { ...options, headers: { ...options.headers, 'accept-language': languages } }),
  );

function templates(files: Record<string, string>) {
  const UAA_TEMPLATES = temporaryFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(UAA_TEMPLATES, name)), { recursive: true });
    writeFileSync(join(UAA_TEMPLATES, name), content);
  }
  return { UAA_TEMPLATES };
}

it("follows ui_locales, then the user's locale, then the browser, in pages and in mail", async () => {
  const { uaa, mail, post, addUser } = await startWithMail();
  await addUser('ann', { locale: 'es_MX' });
  await addUser('bob');
  const [app, browser] = [await webClient(uaa), speaking('da, fr-CH;q=0.9, en;q=0.8, de;q=0')];
  expect(languageOf(await browser.visit(app.url()))).toBe('fr');
  const failed = await browser.signIn(
    await browser.visit(app.url({ ui_locales: 'xx zh-CN' })),
    'ann',
    'wrong',
  );
  expect(failed.text).toContain('用户名或密码不正确');
  expect(languageOf(await browser.signIn(failed, 'ann'))).toBe('zh');
  expect((await browser.visit(app.url({ scope: 'openid' }))).text).toContain('Saber quién es usted');

  const subjectFor = async (name: string, query = '') => {
    await post(`/forgot-password${query}`, { email: `${name}@example.com` }, speaking('fr'));
    return (await mail.next(`${name}@example.com`)).subject;
  };
  expect(await subjectFor('bob')).toContain('Réinitialisez');
  expect(await subjectFor('ann')).toContain('Restablezca');
  expect(await subjectFor('ann', new URL(failed.url).search)).toContain('重置密码');
});

it('translates why a form was refused', async () => {
  const { post } = await startWithMail();
  const good = { username: 'ann', email: 'ann@example.com', password: 'correct-horse' };
  const refusals = [
    [{ password: 'short' }, 'mindestens 8 Zeichen haben'],
    [{ password: 'password' }, 'weit verbreitet'],
    [{ password: 'ü'.repeat(40) }, 'höchstens 72 Bytes'],
    [{ email: 'ann' }, 'Die E-Mail muss'],
    [{ username: '' }, 'Der Benutzername fehlt'],
  ] as const;
  for (const [fields, text] of refusals)
    expect((await post('/sign-up', { ...good, ...fields }, speaking('de'))).text).toContain(text);
});

it("adds the operator's languages and words, and leaves a template without translations in English", async () => {
  const uaa = await startUaa(
    'sqlite',
    templates({
      'messages/pt_BR.json': '{"Sign in": "Entrar <já>"}',
      'messages/de-CH.json': '{"password.label": "Kennwort"}',
      'error.mustache': '<p>Ours: {{description}}</p>',
    }),
  );
  const login = async (languages: string) => (await speaking(languages).visit(`${uaa.url}/login`)).text;
  expect(await login('pt-br')).toMatch(/lang="pt-BR".*Entrar &lt;já&gt;.*Password/s);
  expect(await login('de-CH')).toMatch(/Anmelden.*Kennwort/s);
  expect(await login('constructor, ;;, *')).toContain('lang="en"');
  expect((await speaking('de').visit(`${uaa.url}/sign-up`)).text).toMatch(
    /lang="en".*Ours: Accounts cannot/s,
  );
  expect((await call(`${uaa.url}/.well-known/openid-configuration`)).body.ui_locales_supported).toEqual([
    'de',
    'de-CH',
    'en',
    'es',
    'fr',
    'pt-BR',
    'zh',
  ]);
});

it('lets the doctor name a message that would stop the start', async () => {
  const env = templates({
    'messages/de.json': '{"Read files": "x"}',
    'messages/fr.json': '{"Read {n} files": "x"}',
  });
  const { findings } = JSON.parse((await callCommand(['doctor', '--json'], { env })).stdout);
  expect(findings).toMatchObject([
    { level: 'blocker', message: expect.stringContaining('fr.json: "Read {n} files"') },
  ]);
});
