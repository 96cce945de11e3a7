import type { Sql, SqlValue } from '../../core/sql/sql.js';
import { type Column, columnsOf } from '../../core/sql/table-columns.js';
import { MAPPABLE_NAMES } from '../settings/directory-settings.js';

type Name = (typeof MAPPABLE_NAMES)[number];

/** The other flags of Spring's `UserDetails`, as Hibernate names their columns. */
const GOOD_STANDING = /^(is_?)?(account_?non_?(expired|locked)|credentials_?non_?expired)$/;

const FLAG_SPELLINGS = [
  ['N', 'Y'],
  ['F', 'T'],
  ['false', 'true'],
  ['no', 'yes'],
];

/** Where an installation keeps its users and roles. The settings allow only plain identifiers, so they can be quoted as they are. */
export class UserTables {
  constructor(private readonly mapping: Readonly<Record<string, string>> = {}) {}

  /** True of Spring's `JdbcUserDetailsManager`, whose one `authorities` table holds the role names themselves. */
  get hasRolesInline(): boolean {
    return this.nameOf('role') === this.nameOf('user_role');
  }

  get isKeyedByName(): boolean {
    return this.nameOf('user.id') === this.nameOf('user.username');
  }

  nameOf(name: Name): string {
    return this.mapping[name] ?? name.replace(/.*\./, '');
  }

  /** Replaces `{user}`, `{user.id}` and the like with the installation's own names. */
  sql(template: string): string {
    return template.replace(/\{([\w.]+)\}/g, (_match, name: Name) => `\`${this.nameOf(name)}\``);
  }

  /** Whether a column, when false, keeps the user out. */
  isFlag(column: string): boolean {
    const name = column.toLowerCase();
    return name === this.nameOf('user.enabled').toLowerCase() || GOOD_STANDING.test(name);
  }

  /** A flag's value as the table's other rows spell theirs. */
  async flagValue(db: Sql, column: Column, isOn: boolean): Promise<SqlValue> {
    if (!/char|enum/.test(column.type)) return Number(isOn);
    const [row] = await db.select<{ flag: string }>(
      this.sql(`SELECT \`${column.name}\` AS flag FROM {user} WHERE \`${column.name}\` <> '' LIMIT 1`),
    );
    const spelling = FLAG_SPELLINGS.find((pair) =>
      pair.some((each) => each.toLowerCase() === row?.flag.toLowerCase()),
    );
    return spelling?.[Number(isOn)] ?? String(Number(isOn));
  }

  async enabledColumn(db: Sql): Promise<Column | undefined> {
    const wanted = this.nameOf('user.enabled').toLowerCase();
    return (await columnsOf(db, this.nameOf('user'))).find(({ name }) => name === wanted);
  }

  /** The tables and columns that should exist and do not, as the mapping names them. */
  async missing(db: Sql): Promise<string[]> {
    const missing: string[] = [];
    for (const table of ['user', 'role', 'user_role'] as const) {
      const present = (await columnsOf(db, this.nameOf(table))).map(({ name }) => name);
      const wanted = MAPPABLE_NAMES.filter(
        (name) => name.startsWith(`${table}.`) && (name !== 'user.enabled' || name in this.mapping),
      );
      const absent = wanted
        .map((name) => this.nameOf(name))
        .filter((column) => !present.includes(column.toLowerCase()));
      missing.push(
        ...(present.length === 0
          ? [this.nameOf(table)]
          : absent.map((column) => `${this.nameOf(table)}.${column}`)),
      );
    }
    return missing;
  }

  /** A whole row to insert: the given values, and harmless ones for the application's own columns that demand one. */
  async completed(
    db: Sql,
    table: 'user' | 'role' | 'user_role',
    values: Partial<Record<Name, SqlValue>>,
    now: number,
  ): Promise<Record<string, SqlValue>> {
    const given = new Map(
      Object.entries(values).map(([name, value]) => [this.nameOf(name as Name).toLowerCase(), value]),
    );
    const idColumn = table === 'user_role' ? undefined : this.nameOf(`${table}.id`).toLowerCase();
    for (const column of await columnsOf(db, this.nameOf(table))) {
      if (given.has(column.name) || column.name === idColumn) continue;
      if (table === 'user' && this.isFlag(column.name))
        given.set(column.name, await this.flagValue(db, column, true));
      else if (column.isRequired) given.set(column.name, emptyValue(column, now));
    }
    return Object.fromEntries(
      [...given].map(([name, value]) => [`\`${name.replaceAll('`', '``')}\``, value]),
    );
  }
}

/** Hibernate writes booleans as BIT, TINYINT, Y/N or T/F. NULL counts as no objection. */
export function isSet(flag: unknown): boolean {
  if (flag instanceof Uint8Array) return flag.some(Boolean);
  return (
    flag === null ||
    (typeof flag === 'number'
      ? flag !== 0
      : typeof flag === 'string' && /^(1|y|yes|t|true)$/i.test(flag.trim()))
  );
}

function emptyValue({ type }: Column, now: number): SqlValue {
  if (/date|time/.test(type)) return new Date(now).toISOString().slice(0, 19).replace('T', ' ');
  if (type === 'enum') return 1;
  return /char|text|blob|binary|set/.test(type) ? '' : 0;
}
