import { unknownKey } from '@nest-uaa/platform';
import { invalidRequest } from '@nest-uaa/protocol';

/** Each column with its other usual headings, without case, spaces or hyphens. */
const HEADINGS = {
  username: 'user login loginname',
  password: '',
  password_hash: 'hash',
  roles: 'role authorities',
  groups: 'group',
  enabled: 'active isactive isenabled',
  disabled: 'isdisabled inactive locked blocked suspended',
  must_change_password: '',
  email: 'emailaddress mail primaryemail workemail',
  email_verified: 'isemailverified',
  name: 'fullname displayname',
  given_name: 'firstname forename',
  family_name: 'lastname surname',
  picture: '',
  locale: '',
  id: '',
};

export type Column = keyof typeof HEADINGS | `attribute.${string}`;

const COLUMNS = Object.keys(HEADINGS) as (keyof typeof HEADINGS)[];
const DELIMITERS = [',', ';', '\t', '|'];
export const HEADER_SEARCH_LINES = 20;

export interface Header {
  /** How many lines stand above it. */
  readonly index: number;
  readonly delimiter: string;
  /** A space follows each delimiter, and so belongs to no cell. */
  readonly isSpaced: boolean;
  readonly names: readonly string[];
  readonly columns: readonly (Column | undefined)[];
  readonly notices: readonly string[];
}

export interface HeaderRules {
  readonly attributes: readonly string[];
  readonly needsPasswords: boolean;
}

/** Whatever title lines stand above it, and whichever delimiter it uses. */
export function findHeader(lines: readonly string[], rules: HeaderRules): Header {
  for (const [index, line] of lines.entries()) {
    for (const delimiter of DELIMITERS) {
      const cells = line.split(delimiter);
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
      return { index, delimiter, isSpaced, names, ...withoutRepeats(names, columns, index + 1, rules) };
    }
  }
  throw invalidRequest(
    `The first ${HEADER_SEARCH_LINES} lines hold no header row such as username,password,roles`,
  );
}

function bare(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, '');
}

function columnOf(name: string, { attributes }: HeaderRules): Column | undefined {
  const wanted = bare(name);
  if (wanted === '') return undefined;
  const attribute = attributes.find((each) => bare(each) === wanted.replace(/^attribute\./, ''));
  return (
    COLUMNS.find((column) => [bare(column), ...HEADINGS[column].split(' ')].includes(wanted)) ??
    (attribute === undefined ? undefined : `attribute.${attribute}`)
  );
}

function withoutRepeats(
  names: readonly string[],
  columns: readonly (Column | undefined)[],
  line: number,
  { needsPasswords }: HeaderRules,
): Pick<Header, 'columns' | 'notices'> {
  const refuse = (problem: string): Error => invalidRequest(`Line ${line}: the header ${problem}`);
  const twice = names.find(
    (_name, position) => columns[position] && columns.indexOf(columns[position]) !== position,
  );
  if (twice !== undefined) throw refuse(`has ${twice} twice, perhaps under another name`);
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
  return { columns, notices: unknown.map((each) => `Skipped the ${each}`) };
}
