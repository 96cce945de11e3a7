import { unknownKey } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';
import { MAX_COLUMNS, MAX_ROW_BYTES } from './limits.js';

/** Each column with its other usual headings, without case, spaces or hyphens. */
const HEADINGS = {
  username: 'user login loginname',
  password: '',
  password_hash: 'hash',
  roles: 'role authorities',
  groups: 'group',
  group_roles: '',
  enabled: 'active isactive isenabled',
  disabled: 'isdisabled inactive locked blocked suspended',
  must_change_password: '',
  must_verify_email: '',
  email: 'emailaddress mail primaryemail workemail',
  email_verified: 'isemailverified',
  name: 'fullname displayname',
  given_name: 'firstname forename',
  family_name: 'lastname surname',
  picture: '',
  locale: '',
  sub: '',
  left_behind: '',
  id: '',
};

export type Column = keyof typeof HEADINGS | `attribute.${string}`;

const COLUMNS = Object.keys(HEADINGS) as (keyof typeof HEADINGS)[];
const COLUMN_BY_HEADING = new Map(
  COLUMNS.flatMap((column) =>
    [bare(column), ...HEADINGS[column].split(' ')].map((heading) => [heading, column]),
  ),
);
const DELIMITERS = [',', ';', '\t', '|'];
export const HEADER_SEARCH_LINES = 20;

const EARLIER_EXPORT =
  'This looks like an export of release 0.2.0 or earlier, which tells nothing of subjects, second factors or the roles of groups. ' +
  'Its users get new subjects, and sign in with their passwords alone. To keep all that, export again or use nest-uaa database copy';

export interface Header {
  /** How many lines stand above it. */
  readonly index: number;
  readonly delimiter: string;
  /** A space follows each delimiter, and so belongs to no cell. */
  readonly isSpaced: boolean;
  readonly names: readonly string[];
  readonly columns: readonly (Column | undefined)[];
  readonly notices: readonly string[];
  /** Up to release 0.2.0, an export did not escape what an import would split or trim. */
  readonly isOfEarlierExport: boolean;
}

export interface HeaderRules {
  readonly attributes: readonly string[];
  readonly needsPasswords: boolean;
}

/** Finds the header below any title lines, and tells the delimiter from it. */
export function findHeader(lines: readonly string[], rules: HeaderRules): Header {
  for (const [index, line] of lines.entries()) {
    if (Buffer.byteLength(line) > MAX_ROW_BYTES) throw rowTooLong(index + 1);
    for (const delimiter of DELIMITERS) {
      const cells = line.split(delimiter, MAX_COLUMNS + 1);
      if (cells.length > MAX_COLUMNS) throw tooManyColumns(index + 1);
      const names = cells.map((name) =>
        name
          .trim()
          .replace(/^"(.*)"$/, '$1')
          .trim(),
      );
      const columns = names.map((name) => columnOf(name, rules));
      const isOfUsers =
        columns.includes('email') || (names.filter(Boolean).length > 1 && columns.includes('username'));
      if (!isOfUsers) continue;
      const isSpaced =
        cells.length > 1 && cells.slice(1).every((cell) => cell === '' || cell.startsWith(' '));
      const isOfEarlierExport =
        names.slice(0, 3).join() === 'username,roles,enabled' &&
        !(['password', 'sub', 'left_behind'] as const).some((column) => columns.includes(column));
      const notices = [
        ...checkedColumns(names, columns, index + 1, rules),
        ...(isOfEarlierExport ? [EARLIER_EXPORT] : []),
      ];
      return { index, delimiter, isSpaced, names, columns, notices, isOfEarlierExport };
    }
  }
  throw invalidRequest(
    `The first ${HEADER_SEARCH_LINES} lines hold no header row such as username,password,roles`,
  );
}

export function rowTooLong(line: number, otherCause = ''): Error {
  return invalidRequest(`Line ${line} is over ${MAX_ROW_BYTES / 1000} KB${otherCause}`);
}

export function tooManyColumns(line: number): Error {
  return invalidRequest(`Line ${line} has more than ${MAX_COLUMNS} columns`);
}

function bare(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, '');
}

function columnOf(name: string, { attributes }: HeaderRules): Column | undefined {
  const wanted = bare(name);
  if (wanted === '') return undefined;
  const attribute =
    attributes.find((each) => name === `attribute.${each}`) ??
    attributes.find((each) => bare(each) === wanted.replace(/^attribute\./, ''));
  return COLUMN_BY_HEADING.get(wanted) ?? (attribute === undefined ? undefined : `attribute.${attribute}`);
}

/** Returns a notice for each column that is skipped. */
function checkedColumns(
  names: readonly string[],
  columns: readonly (Column | undefined)[],
  line: number,
  { needsPasswords }: HeaderRules,
): string[] {
  const refuse = (problem: string): Error => invalidRequest(`Line ${line}: the header ${problem}`);
  const twice = names.find(
    (_name, position) => columns[position] && columns.indexOf(columns[position]) !== position,
  );
  if (twice !== undefined) throw refuse(`has ${twice} twice, perhaps under another name`);
  const undeclared = names.find((name, position) => !columns[position] && name.startsWith('attribute.'));
  if (undeclared !== undefined)
    throw refuse(
      `has ${JSON.stringify(undeclared.slice(0, 80))}, which UAA_USER_ATTRIBUTES does not declare. Declare it, or remove the column`,
    );
  const unknown = names.flatMap((name, position) =>
    name && !columns[position]
      ? unknownKey(name, COLUMNS).replace(
          /^unknown key ".*?"(?= \(|$)/s,
          () => `unknown column ${JSON.stringify(name.slice(0, 60))}`,
        )
      : [],
  );
  if (needsPasswords && !columns.includes('password') && !columns.includes('password_hash')) {
    const slip = unknown.find((each) => each.includes('mean "password'));
    throw refuse(
      `${slip ? `has an ${slip}, and ` : ''}needs password or password_hash, unless the users are invited by mail (the command's --invite). An export has hashes only with --with-hashes`,
    );
  }
  return unknown.map((each) => `Skipped the ${each}`);
}
