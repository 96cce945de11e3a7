import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PageRenderer } from '@nest-uaa/platform';
import { temporaryFolder } from '@nest-uaa/test-support';
import { Logger } from '@nestjs/common';
import { Message } from '../../infra/messages/message.js';
import { OWN_PAGE_FOLDERS } from '../../infra/messages/page-folders.js';
import { ENGLISH, phrase } from '../../infra/messages/phrase.js';
import { Languages } from './languages.js';

const APP = join(__dirname, '../../..');

function languagesWith(files: Record<string, object | string>) {
  const templates = temporaryFolder();
  mkdirSync(join(templates, 'messages'));
  for (const [tag, content] of Object.entries(files))
    writeFileSync(
      join(templates, `messages/${tag}.json`),
      typeof content === 'string' ? content : JSON.stringify(content),
    );
  const languages = new Languages({ templates });
  languages.start();
  return (asked: string, template: string, view = {}, format: 'html' | 'text' = 'html') =>
    PageRenderer.fill(template, languages.choose({ asked }).view(view, format));
}

let warn: jest.SpyInstance, log: jest.SpyInstance;
beforeEach(() => {
  [warn, log] = (['warn', 'log'] as const).map((level) =>
    jest.spyOn(Logger.prototype, level).mockImplementation(),
  );
});
afterEach(() => jest.restoreAllMocks());

it.each(['de', 'es', 'fr', 'zh'])('%s has every key, with the same values and emphasis', (tag) => {
  const shape = ([key, message]: [string, Message]) => [
    key,
    message.names.toSorted(),
    message.say().split('*').length,
  ];
  const entries = OWN_PAGE_FOLDERS.map((folder) => join(folder, `messages/${tag}.json`))
    .filter(existsSync)
    .flatMap((file) => Object.entries<string>(JSON.parse(readFileSync(file, 'utf8'))));
  expect(entries.map(([key, text]) => shape([key, Message.icu(text, tag)]))).toEqual([...ENGLISH].map(shape));
});

it('uses every key, and no other', () => {
  const sources = ['src', 'pages']
    .flatMap((folder) =>
      readdirSync(join(APP, folder), { recursive: true }).map((name) => join(folder, name)),
    )
    .filter((path) => /(?<!\.spec)\.(ts|mustache)$/.test(path))
    .map((path) => readFileSync(join(APP, path), 'utf8'))
    .join();
  const named = [
    /\{\{#t\}\}(\w.*?)\{\{\/t\}\}/g,
    /\b(?:phrase\(|refusedField\(|translatable\([^;]*?,\s*|(?:subject|lead|action|note): )'(\w+\.\w+)'/g,
  ].flatMap((pattern) => [...sources.matchAll(pattern)].map(([, key]) => key));
  expect(named.filter((key) => !ENGLISH.has(key))).toEqual([]);
  expect([...ENGLISH.keys()].filter((key) => !named.includes(key) && !sources.includes(`'${key}'`))).toEqual(
    [],
  );
});

it('says one second and two seconds by the rules of each language', () => {
  const fill = languagesWith({
    pl: { 'limits.messages': '{n, plural, one {# sekunda} few {# sekundy} other {# sekund}}' },
  });
  const wait = (tag: string, n: number) =>
    fill(tag, '{{error}}', { error: phrase('limits.messages', { n }) });
  expect([wait('en', 1), wait('en', 2), wait('de', 1), wait('fr', 1), wait('es', 2)].join()).toMatch(
    /1 second\..*2 seconds\..*1 Sekunde erneut.*1 seconde\..*2 segundos/,
  );
  expect([1, 22, 25].map((n) => wait('pl', n))).toEqual(['1 sekunda', '22 sekundy', '25 sekund']);
});

it("keeps a user's text as text", () => {
  const fill = languagesWith({});
  const view = { title: 'login.title', email: '*a', username: "'{email}' *<b>$&{{title}}" };
  expect(fill('en', '{{title}}: {{#t}}verifyEmail.lead{{/t}}', view)).toBe(
    'login.title: This makes <strong><bdi>*a</bdi></strong> the address of the account ' +
      '<strong><bdi>&#39;{email}&#39; *&lt;b&gt;$&amp;{{title}}</bdi></strong>.',
  );
  expect(fill('en', '{{#t}}verifyEmail.lead{{/t}}', view, 'text')).toBe(
    `This makes *a the address of the account ${view.username}.`,
  );
});

it('takes the English wording in place of a key, and what stands under it as plain text', () => {
  const fill = languagesWith({
    en: { 'Sign in': 'Log in', 'You are signed in as *{username}*.': 'Hello, *{username}*.', End: 'Sign in' },
    fr: {
      'with your {site.name} account': "avec le compte d'{site.name} :-{",
      'The password must have at least {n} characters.': '{n} signes',
    },
  });
  const view = { username: 'ann', site: { name: 'Acme' }, error: phrase('password.tooShort', { n: 8 }) };
  expect(fill('en', '{{#t}}login.title{{/t}} {{#t}}Sign in{{/t}} {{#t}}common.signedInAs{{/t}}', view)).toBe(
    'Log in Log in Hello, <strong><bdi>ann</bdi></strong>.',
  );
  expect(fill('fr', '{{#t}}login.withAccount{{/t}} {{#t}}{{error}}{{/t}}', view, 'text')).toBe(
    "avec le compte d'Acme :-{ 8 signes",
  );
  expect(fill('en', '{{#t}}{{text}}{{/t}}', { text: phrase('sessions.end') })).toBe('Sign in');
  expect([warn.mock.calls, log.mock.calls]).toEqual([[], []]);
});

it("translates the operator's own texts, names them, and points out one that is nearly ours", () => {
  const fill = languagesWith({
    de: {
      'Read *.txt and *.csv': '*.txt und *.csv {lesen',
      'acme.apps': '{count, plural, one {Eine App} other {# Apps}}',
      'login.titel': 'x',
      'Stay singed in': 'x',
    },
  });
  const view = { description: 'Read *.txt and *.csv', count: 1 };
  expect(fill('de', '{{#t}}{{description}}{{/t}} {{#t}}acme.apps{{/t}} {{#t}}Only {count}{{/t}}', view)).toBe(
    '*.txt und *.csv {lesen Eine App Only <bdi>1</bdi>',
  );
  expect(warn.mock.calls.join()).toMatch(/de\.json has "login.titel"; did you mean login.title.*logout.stay/);
  expect(log.mock.calls.join()).toMatch(/de\.json are not our messages.*Read \*\.txt/);
});

it.each([
  ['german', {}, 'german.json is not named after a language'],
  ['de', '{"login.title": "x",}', 'de.json is not valid JSON'],
  ['de', { login: { title: 'x' } }, 'de.json: "login" has no text'],
  ['de', { 'Sign in': '{csrf}' }, '"Sign in" uses {csrf}, but has no such value'],
  ['de', { 'limits.messages': '{n, plural, one {{csrf}} other {}}' }, 'uses {csrf}'],
  ['de', { 'login.toApp': 'zu {clientName' }, /de\.json: "login.toApp" is not a valid ICU .*closing brace/],
  ['de', { 'limits.messages': '{n, plural, one {x}}' }, 'missing other clause'],
  ['de', { 'limits.messages': '{n, plural, one {{n, date}} other {}}' }, 'invalid time value'],
  ['fr', { 'login.toApp': "jusqu'{clientName}" }, 'apostrophe that turns {clientName} into plain text'],
  ['de', { 'login.title': 'a', 'Sign in': 'b' }, 'names login.title a second time'],
  ['de', { 'The password must have at least 8 characters.': 'x' }, 'Name it password.tooShort'],
  ['de', { 'Read {n} files': 'x' }, 'Write the number'],
])('stops the start for %s.json with %j', (tag, content, cause) => {
  expect(() => languagesWith({ [tag]: content })).toThrow(cause);
});
