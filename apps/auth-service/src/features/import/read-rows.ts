import { pipeline, Readable } from 'node:stream';
import { invalidRequest } from '@nest-uaa/protocol';
import { CsvError, type Info, parse } from 'csv-parse';
import { EXACT } from './cells.js';
import {
  type Column,
  findHeader,
  type Header,
  HEADER_SEARCH_LINES,
  type HeaderRules,
  rowTooLong,
  tooManyColumns,
} from './header.js';
import { MAX_COLUMNS, MAX_ROW_BYTES, MAX_UNEVEN_EMPTY_ROWS } from './limits.js';

export interface CsvRow {
  readonly line: number;
  readonly cells: Partial<Record<Column, string>>;
  /** What is wrong with the row's shape. */
  readonly fault: string | undefined;
}

/** The header, and the rows under it as they are read. */
export async function readRows(
  text: AsyncIterable<string>,
  rules: HeaderRules,
): Promise<{ header: Header; rows: AsyncIterable<CsvRow> }> {
  const pieces = text[Symbol.asyncIterator]();
  let start = '';
  const isEnough = (lines: readonly string[]): boolean =>
    lines.length > HEADER_SEARCH_LINES || lines.some(({ length }) => length > MAX_ROW_BYTES);
  while (!isEnough(start.split('\n'))) {
    const next = await pieces.next();
    if (next.done) break;
    start += next.value;
  }
  const lines = start.split('\n', HEADER_SEARCH_LINES);
  const header = findHeader(lines, rules);
  const skipped = header.index + 1;
  async function* body(): AsyncIterable<string> {
    // Blank lines take the place of the title, so that the parser's line numbers are the file's.
    yield '\n'.repeat(skipped) + start.slice(lines.slice(0, skipped).join('\n').length + 1);
    yield* { [Symbol.asyncIterator]: () => pieces };
  }
  return { header, rows: rowsIn(body(), header, rules) };
}

async function* rowsIn(
  body: AsyncIterable<string>,
  { delimiter, isSpaced, names, columns, isOfEarlierExport }: Header,
  { needsPasswords }: HeaderRules,
): AsyncIterable<CsvRow> {
  // An export's row that was cut off would lose its last restrictions. In another file, a lone cell is a footer.
  const fewestCells = columns.includes('left_behind')
    ? columns.findLastIndex(Boolean) + 1
    : Math.min(names.length, needsPasswords ? 2 : 1);
  let last = { lines: 0, empty_lines: 0 };
  let [firstWidth, unevenEmptyRows] = [0, 0];
  const lineOf = ({ empty_lines: empty }: Info): number => last.lines + 1 + empty - last.empty_lines;
  const rowFrom = (record: string[], info: Info): CsvRow | undefined => {
    const line = lineOf(info);
    last = info;
    if (record.length > MAX_COLUMNS) throw tooManyColumns(line);
    firstWidth ||= record.length;
    if (record.every((cell) => cell.trim() === '')) {
      if (record.length === firstWidth || ++unevenEmptyRows <= MAX_UNEVEN_EMPTY_ROWS) return undefined;
      throw invalidRequest(
        `Line ${line}: the file has more than ${MAX_UNEVEN_EMPTY_ROWS} empty rows of uneven width. Remove them`,
      );
    }
    const cells: CsvRow['cells'] = {};
    for (const [position, column] of columns.entries()) if (column) cells[column] = record[position] ?? '';
    if (record.some((cell, position) => !names[position] && cell.trim() !== ''))
      return {
        line,
        cells,
        fault: 'it has a cell under no heading; put quotes around a value that contains the delimiter',
      };
    if (record.length < fewestCells)
      return { line, cells, fault: 'it has too few cells, and so is cut off or is no user' };
    return { line, cells, fault: isOfEarlierExport ? ambiguityIn(cells) : undefined };
  };
  const parser = parse({
    ...{ delimiter, ltrim: isSpaced, record_delimiter: '\n', max_record_size: MAX_ROW_BYTES },
    // Empty cells do not count towards the row's size. With this, surplus delimiters are read as text, which does.
    ignore_last_delimiters: MAX_COLUMNS + 1,
    skip_empty_lines: true,
    relax_column_count: true,
    relax_quotes: true,
    on_record: rowFrom as (record: string[], info: Info) => never,
  });
  try {
    yield* pipeline(Readable.from(body), parser, () => undefined) as AsyncIterable<CsvRow>;
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message quotes the cell, which may be a password.
    const line = lineOf(parser.info);
    throw error.code === 'CSV_MAX_RECORD_SIZE'
      ? rowTooLong(line, ', or opens a quote and never closes it')
      : invalidRequest(`Line ${line}: a quote is opened and never closed`);
  }
}

/** Such an export put a space between roles and a bar between groups, even if a name contained one. */
function ambiguityIn({ username = '', roles = '', groups = '' }: CsvRow['cells']): string | undefined {
  if (!roles.startsWith(EXACT) && /[,;|]|^\s|\s(?!ROLE_)/.test(roles))
    return (
      'roles may be one name or several, which an earlier export did not mark; if no role has a space or a separator in its name, ' +
      `change the heading to authorities, or else write the cell as ${EXACT}["one name","another"]`
    );
  if (!groups.startsWith(EXACT) && /[,;]/.test(groups))
    return `groups may be one name or several; put | between names, or write the cell as ${EXACT}["one, name","another"]`;
  if (username === username.trim()) return undefined;
  return `username has a space around it; remove that, or write the cell as ${EXACT}" name "`;
}
