import { unknownKey } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { CsvError, type Info, parse } from 'csv-parse/sync';

const COLUMNS = ['username', 'password', 'password_hash', 'roles', 'enabled', 'id'] as const;
type Column = (typeof COLUMNS)[number];

const ALIASES: Readonly<Record<string, Column>> = {
  user: 'username',
  login: 'username',
  hash: 'password_hash',
  role: 'roles',
  authorities: 'roles',
};
const DELIMITERS = [',', ';', '\t', '|'];
const HEADER_SEARCH_LINES = 20;

export interface CsvRow {
  readonly line: number;
  readonly cells: Partial<Record<Column, string>>;
  /** What is wrong with the row's shape. */
  readonly fault: string | undefined;
}

/** The rows under the header, whatever title lines stand above it and whichever delimiter it uses. */
export function readRows(text: string): CsvRow[] {
  const lines = text.split('\n', HEADER_SEARCH_LINES);
  const { index, delimiter, names } = findHeader(lines);
  const columns = columnsNamed(names, index + 1);
  // Blank lines take the place of the title, so that the parser's line numbers are the file's.
  const body = '\n'.repeat(index + 1) + text.slice(lines.slice(0, index + 1).join('\n').length + 1);
  return parseRecords(body, delimiter)
    .filter(({ record }) => record.some((cell) => cell.trim() !== ''))
    .map(({ record, info }) => {
      const hasStray = record.some((cell, position) => !columns[position] && cell.trim() !== '');
      return {
        line: info.lines - record.join('').split('\n').length + 1,
        cells: Object.fromEntries(
          columns.flatMap((column, position) => (column ? [[column, record[position] ?? '']] : [])),
        ),
        fault: hasStray
          ? 'it has a cell under no heading; put quotes around a value that contains the delimiter'
          : undefined,
      };
    });
}

function findHeader(lines: readonly string[]): { index: number; delimiter: string; names: string[] } {
  for (const [index, line] of lines.entries()) {
    for (const delimiter of DELIMITERS) {
      const names = line.split(delimiter).map((name) =>
        name
          .trim()
          .replace(/^"(.*)"$/, '$1')
          .trim(),
      );
      if (names.filter(Boolean).length > 1 && names.some((name) => columnOf(name) === 'username'))
        return { index, delimiter, names };
    }
  }
  throw invalidRequest(
    `The first ${HEADER_SEARCH_LINES} lines hold no header row such as username,password,roles`,
  );
}

function columnOf(name: string): Column | undefined {
  const bare = name.toLowerCase().replace(/[\s_-]/g, '');
  return (
    COLUMNS.find((column) => column.replace('_', '') === bare) ??
    (Object.hasOwn(ALIASES, bare) ? ALIASES[bare] : undefined)
  );
}

function columnsNamed(names: readonly string[], line: number): (Column | undefined)[] {
  const columns = names.map(columnOf);
  const refuse = (problem: string): Error => invalidRequest(`Line ${line}: the header ${problem}`);
  for (const [position, name] of names.entries()) {
    if (name && !columns[position])
      throw refuse(
        `has an ${unknownKey(name, COLUMNS).replace('key', 'column')}; the columns are ${COLUMNS.join(', ')}`,
      );
    if (name && columns.indexOf(columns[position]) !== position) throw refuse(`has ${name} twice`);
  }
  if (!columns.includes('password') && !columns.includes('password_hash'))
    throw refuse('needs password or password_hash; an export has the latter with --with-hashes');
  return columns;
}

function parseRecords(text: string, delimiter: string): { record: string[]; info: Info }[] {
  const records: { record: string[]; info: Info }[] = [];
  try {
    parse(text, {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      on_record: (record, info) => void records.push({ record, info }),
    });
    return records;
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message quotes the cell, which may be a password.
    throw invalidRequest(`Line ${(records.at(-1)?.info.lines ?? 0) + 1}: a quote is opened and never closed`);
  }
}
