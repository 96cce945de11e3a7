// Compares each library's public declarations with its api.txt. With --write it renews the record instead.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import ts from 'typescript';

const LIBRARIES = ['protocol', 'resource-server', 'oauth-client', 'discovery', 'browser'];
const printer = ts.createPrinter({ removeComments: true });

/** The exports of each entry point, then every declaration of this library that they lead to. */
function recordOf(folder) {
  const entries = Object.entries(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).exports);
  const files = entries.map(([, entry]) => resolve(folder, (entry['@nest-uaa/workspace'] ?? entry).types));
  const program = ts.createProgram(files, {
    module: ts.ModuleKind.NodeNext,
    customConditions: ['@nest-uaa/workspace'],
    noLib: true,
    types: [],
  });
  const checker = program.getTypeChecker();
  const declarations = new Set();
  const follow = (symbol) => {
    const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    for (const node of target?.declarations ?? []) {
      const statement = ts.isVariableDeclaration(node) ? node.parent.parent : node;
      const isOwn = resolve(node.getSourceFile().fileName).startsWith(join(folder, 'dist'));
      if (!isOwn || !statement.parent || !ts.isSourceFile(statement.parent) || declarations.has(statement))
        continue;
      declarations.add(statement);
      visit(statement);
    }
  };
  const visit = (node) =>
    void (ts.isIdentifier(node) ? follow(checker.getSymbolAtLocation(node)) : ts.forEachChild(node, visit));
  const headings = entries.map(([name], index) => {
    const exported = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(files[index])),
    );
    exported.forEach(follow);
    return [`entry ${name}`, ...exported.map((symbol) => `  ${symbol.name}`).sort()].join('\n');
  });
  const texts = [...declarations].map((node) =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/^(export )?(declare )?/, '')
      .replace(/^ +#?private\b.*\n/gm, ''),
  );
  return `${[...headings, ...texts.sort()].join('\n\n')}\n`;
}

for (const library of LIBRARIES) {
  const folder = resolve(import.meta.dirname, '../libs', library);
  const [file, record] = [join(folder, 'api.txt'), recordOf(folder)];
  if (process.argv.includes('--write')) writeFileSync(file, record);
  else if (!existsSync(file) || readFileSync(file, 'utf8').replaceAll('\r', '') !== record) {
    console.error(`The API of ${library} has changed. Run "npm run api", and check that the diff only adds.`);
    process.exitCode = 1;
  }
}
