import { z } from 'zod';
import { invalidField } from '../../identity/users/user-fields.js';
import { EXACT, fromTextCell } from './cells.js';
import type { Column } from './header.js';
import { MAX_VALUE_LENGTH } from './limits.js';
import type { CsvRow } from './read-rows.js';

const NAME = z.string().max(MAX_VALUE_LENGTH);
const NAMES = z.array(NAME);
const NAMES_BY_NAME = z.array(z.tuple([NAME], NAME));

type Validator = (text: string) => string;

/** Reads the cells of one row. Its refusals name the column, and never quote a value. */
export class RowCells {
  constructor(private readonly cells: CsvRow['cells']) {}

  /** As it stands in the file. */
  raw(column: Column): string | undefined {
    const cell = this.cells[column];
    return cell && withinLimit(column, cell);
  }

  text(column: Column): string {
    return this.exact(column) ?? fromTextCell(this.raw(column)?.trim() ?? '');
  }

  /** Undefined unless the cell starts with `EXACT`. */
  exact(column: Column): string | undefined {
    const json = this.jsonIn(column);
    return json === undefined ? undefined : parsed(column, json, NAME, `${EXACT}"text"`);
  }

  /** An exact name is checked without its outer spaces, and kept as it is. */
  name(column: Column, valid: Validator): string {
    const name = valid(this.text(column).trim());
    return this.exact(column) ?? name;
  }

  list(column: Column, separator: RegExp, valid: Validator, validExact: Validator): string[] {
    const json = this.jsonIn(column);
    if (json !== undefined) {
      const names = parsed(column, json, NAMES, `${EXACT}["one","another"]`);
      for (const name of names) validExact(name.trim());
      return [...new Set(names)];
    }
    const names = fromTextCell(this.cells[column]?.trim() ?? '').split(separator);
    return [
      ...new Set(names.flatMap((name) => (name.trim() ? valid(withinLimit(column, name.trim())) : []))),
    ];
  }

  /** Reads lists of names. The first name of each list is its key. */
  lists(column: Column, validExact: Validator): Map<string, string[]> {
    const json = this.cells[column]?.trim();
    const lists = json ? parsed(column, json, NAMES_BY_NAME, '[["group","role"]]') : [];
    for (const name of lists.flat()) validExact(name.trim());
    return new Map(lists.map(([first, ...names]) => [first, [...new Set(names)]]));
  }

  flag(column: Column): boolean | undefined {
    const cell = this.raw(column)?.trim() ?? '';
    if (!/^(true|false|yes|no|t|f|y|n|1|0|)$/i.test(cell))
      throw invalidField(column, 'must be true or false');
    return cell === '' ? undefined : /^[ty1]/i.test(cell);
  }

  private jsonIn(column: Column): string | undefined {
    const cell = this.cells[column]?.trim();
    return cell?.startsWith(EXACT) ? cell.slice(EXACT.length) : undefined;
  }
}

function withinLimit(column: Column, text: string): string {
  if (text.length > MAX_VALUE_LENGTH)
    throw invalidField(column, `has a value of more than ${MAX_VALUE_LENGTH} characters`);
  return text;
}

function parsed<Value>(column: Column, json: string, schema: z.ZodType<Value>, example: string): Value {
  try {
    return schema.parse(JSON.parse(json));
  } catch {
    throw invalidField(
      column,
      `must be JSON such as ${example}, with values of at most ${MAX_VALUE_LENGTH} characters`,
    );
  }
}
