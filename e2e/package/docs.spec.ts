import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { later } from '@nest-uaa/test-support';
import { ROOT, startProcess } from '../support/command.js';

const PAGES = [...readdirSync(ROOT), ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter(
  (name) => name.endsWith('.md'),
);
const read = (page: string) => readFileSync(join(ROOT, page), 'utf8');

describe('the documentation', () => {
  it('gives every setting the row that its definition does', async () => {
    const check = startProcess(process.execPath, ['tools/write-settings.js', '--check'], { cwd: ROOT });
    expect(await check.finished).toMatchObject({ code: 0, stderr: '' });
  });

  it('links only to files and headings that exist', () => {
    const broken = PAGES.flatMap((page) =>
      [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(([link, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        if (!existsSync(join(ROOT, target))) return [`${page}: ${link}`];
        const anchors = () =>
          [...read(target).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
            title
              .toLowerCase()
              .replace(/[^\w -]/g, '')
              .replaceAll(' ', '-'),
          );
        return anchor && !anchors().includes(anchor) ? [`${page}: ${link}`] : [];
      }),
    );
    expect(broken).toEqual([]);
  });

  it('labels a link to a source file with no other file name', () => {
    const mislabelled = PAGES.flatMap((page) =>
      [...read(page).matchAll(/\[`([\w./-]+\.[jt]s)`\]\(([^)#]+\.[jt]s)\)/g)].flatMap(
        ([link, label, path]) => (`/${path}`.endsWith(`/${label}`) ? [] : `${page}: ${link}`),
      ),
    );
    expect(mislabelled).toEqual([]);
  });

  it('has snippets that compile against the built packages', async () => {
    const cache = join(ROOT, 'node_modules/.cache');
    mkdirSync(cache, { recursive: true });
    const folder = mkdtempSync(join(cache, 'snippets-'));
    later(() => rmSync(folder, { recursive: true }));
    const files = PAGES.flatMap((page) =>
      [...read(page).matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code], index) => {
        const file = `${page.replace(/\W/g, '-')}-${index}.mts`;
        writeFileSync(join(folder, file), code);
        return file;
      }),
    );
    const compilerOptions = {
      strict: true,
      noEmit: true,
      module: 'nodenext',
      experimentalDecorators: true,
      skipLibCheck: true,
      types: ['node'],
    };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    const compiler = startProcess(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')], {
      cwd: folder,
    });
    expect(await compiler.finished).toMatchObject({ code: 0, stdout: '' });
  });
});
