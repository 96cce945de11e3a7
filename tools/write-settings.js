// Fills in the tables of docs/settings.md from the settings' definitions. The page decides only where a setting stands,
// by its name at the start of a row. With --check it changes nothing, and fails if the page is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { SETTINGS as AUTH } from '@nest-uaa/auth-service';
import { SETTINGS as REGISTRY } from '@nest-uaa/registry';
import { SETTINGS as HI } from '@nest-uaa/service-hi';
import { format, resolveConfig } from 'prettier';

const PAGE = fileURLToPath(new URL('../docs/settings.md', import.meta.url));
/** By the page's headings. Only auth-service reads a file, so only its rows have a key. */
const SERVICES = { 'Every service': AUTH, 'auth-service': AUTH, 'service-hi': HI, registry: REGISTRY };
const ROW = /^\| (?:`([A-Z_]+)`|\(file only\) +\| `(\w+)`).*$/gm;

function defaultOf({ schema, byDefault }) {
  const { success, data } = schema.safeParse(undefined);
  if (byDefault || !success) return byDefault ?? 'required';
  if (typeof data === 'number') return data;
  const text = typeof data === 'object' ? Object.values(data).join() : String(data ?? '');
  return text ? `\`${text}\`` : 'none';
}

function withRows(section, settings, listed) {
  return section.replace(ROW, (row, variable, fileKey) => {
    const key = fileKey ?? Object.keys(settings).find((each) => settings[each].variable === variable);
    const setting = settings[key];
    if (!setting) throw new Error(`There is no setting ${variable ?? fileKey}; remove its row`);
    listed.add(variable ?? key);
    const names = [
      variable ? `\`${variable}\`` : '(file only)',
      ...(settings === AUTH ? [`\`${key}\``] : []),
    ];
    return `| ${[...names, defaultOf(setting), setting.description].join(' | ')} |`;
  });
}

const before = readFileSync(PAGE, 'utf8');
const listed = new Set();
const sections = before.split(/^(?=## )/m).map((section) => {
  const settings = SERVICES[/^## (.*)/.exec(section)?.[1]];
  return settings ? withRows(section, settings, listed) : section;
});
for (const [key, { variable = key }] of Object.values(SERVICES).flatMap(Object.entries))
  if (!listed.has(variable))
    throw new Error(`Add the row "| \`${variable}\` |" to a table in docs/settings.md`);

const after = await format(sections.join(''), { ...(await resolveConfig(PAGE)), filepath: PAGE });
if (!process.argv.includes('--check')) writeFileSync(PAGE, after);
else if (after !== before) throw new Error('docs/settings.md is out of date; run "npm run docs"');
