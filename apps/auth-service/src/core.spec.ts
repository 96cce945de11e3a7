import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const PROJECT = join(__dirname, '..');
const FEATURE_WORD = /\b(totp|passkeys?|webauthn|ldap|upstreams?|groups?|providers?)\b/i;
/** SQL, a regular expression's groups, and Spring's name for a kind of password hash. */
const OTHER_MEANINGS = /GROUP BY|GROUP_CONCAT|\?\.groups|\['ldap', fast/g;
/** In these files a provider is Nest's. */
const ABOUT_NEST = /(module|modules|implementations|settings-class|administration|epoch)\.ts$/;

it('no source, template or message of the core mentions a feature', () => {
  const files = ['src', 'pages']
    .flatMap((folder) =>
      readdirSync(join(PROJECT, folder), { recursive: true }).map((name) => join(folder, name)),
    )
    .filter(
      (path) => /(?<!\.spec)\.(ts|mustache|json)$/.test(path) && !/\b(features|migrations)\b/.test(path),
    );
  const mentions = files.flatMap((path) => {
    const text = readFileSync(join(PROJECT, path), 'utf8').replace(OTHER_MEANINGS, '');
    const words = (ABOUT_NEST.test(path) ? text.replace(/providers?/gi, '') : text)
      .replace(/([a-z])([A-Z])/g, '$1 $2')
      .replaceAll('_', ' ');
    const [word] = FEATURE_WORD.exec(words) ?? [];
    return word ? `${path}: ${word}` : [];
  });
  expect(files.length).toBeGreaterThan(300);
  expect(mentions).toEqual([]);
});
