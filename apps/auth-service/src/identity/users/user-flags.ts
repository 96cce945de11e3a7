import { type Column, textOf } from '../../infra/database/sql/catalog.js';
import { quoted, type Sql, type SqlValue } from '../../infra/database/sql/sql.js';

/** The other flags of Spring's `UserDetails`, as Hibernate names their columns. */
const GOOD_STANDING = /^(is_?)?(account_?non_?(expired|locked)|credentials_?non_?expired)$/;

/** The part of `UserTables` that this file needs. Importing that class would make a cycle. */
interface UserTables {
  nameOf(name: 'user' | 'user.enabled'): string;
}

const FLAG_SPELLINGS = [
  ['N', 'Y'],
  ['F', 'T'],
  ['false', 'true'],
  ['no', 'yes'],
];

/** Whether a column of the user table, when false, keeps the user out. */
export function isFlag(tables: UserTables, column: string): boolean {
  const name = column.toLowerCase();
  return name === tables.nameOf('user.enabled').toLowerCase() || GOOD_STANDING.test(name);
}

/** Hibernate writes booleans as BOOLEAN, BIT, TINYINT, Y/N or T/F. NULL counts as true. */
export function isSet(flag: unknown): boolean {
  if (flag === null || typeof flag === 'number' || typeof flag === 'boolean')
    return flag === null || Boolean(flag);
  // A BIT column gives a number as bytes, whereas a BINARY column gives a letter.
  if (flag instanceof Uint8Array && flag.every((byte) => byte < 0x20)) return flag.some(Boolean);
  return /^(1(\.0+)?|y|yes|t|true)$/i.test(textOf(flag).trim());
}

/** The label of an enum column that means true or false, or undefined if none clearly does. */
export function labelFor({ labels }: Column, isOn: boolean): string | undefined {
  return labels.find((label) => (isOn ? isSet(label) : /^(0|n|no|f|false)$/i.test(label)));
}

/** The value to write to a flag, spelled as in the table's other rows. */
export async function flagValue(db: Sql, column: Column, isOn: boolean): Promise<SqlValue> {
  if (column.type === 'enum') return labelFor(column, isOn) ?? null;
  if (!/char|text|binary/.test(column.type)) return Number(isOn);
  const flag = quoted(column.exactName);
  const [row] = await db.select<{ flag: unknown }>(
    `SELECT ${flag} AS flag FROM ${quoted(column.exactTable)} WHERE ${db.dialect.asText(flag)} <> '' LIMIT 1`,
  );
  const sample = textOf(row?.flag).toLowerCase();
  const spelling = FLAG_SPELLINGS.find((pair) => pair.some((each) => each.toLowerCase() === sample));
  return spelling?.[Number(isOn)] ?? String(Number(isOn));
}

/** The column is looked up each time, because an operator may add it while the server runs. */
export async function enabledColumn(db: Sql, tables: UserTables): Promise<Column | undefined> {
  const wanted = tables.nameOf('user.enabled').toLowerCase();
  return (await db.catalog.columnsOf(tables.nameOf('user'))).find(({ name }) => name === wanted);
}
