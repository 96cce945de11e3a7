import { domainToUnicode } from 'node:url';
import { OperatorError } from '@nest-uaa/platform';
import { type Column, isTooLongFor, textOf } from '../../infra/database/sql/catalog.js';
import { amongFitting } from '../../infra/database/sql/fitting.js';
import { chunksOf, quoted, selectIn, type Sql, type SqlValue } from '../../infra/database/sql/sql.js';
import { invalidField } from '../users/user-fields.js';
import { flagValue, isFlag, isSet } from '../users/user-flags.js';
import { likeText } from '../users/user-listing.store.js';
import type { UserTableSettings } from '../users/user-table-settings.js';
import type { UserTables } from '../users/user-tables.js';
import { storedEmailKey } from './profile-fields.js';
import type { ProfileSettings } from './profile-settings.js';
import {
  type Profile,
  type ProfileChanges,
  TEXT_FIELD_NAMES,
  TEXT_FIELDS,
  type TextField,
} from './profile.js';

/** SQLite allows at most a thousand conditions in one expression. */
const EMAILS_AT_ONCE = 500;

type Place = { readonly column: Column } & (
  | { readonly field: TextField | 'emailVerified'; readonly attribute?: undefined }
  | { readonly field?: undefined; readonly attribute: string }
);

/** The parts of a profile that the operator keeps in columns of the user table. */
export class ProfileColumns {
  private constructor(
    private readonly tables: UserTables,
    private readonly places: readonly Place[],
    /** The values that the table uses for false and true. */
    private readonly flags: readonly SqlValue[],
  ) {}

  static async read(
    db: Sql,
    tables: UserTables,
    { userTables }: UserTableSettings,
    { userAttributes }: ProfileSettings,
  ): Promise<ProfileColumns> {
    const columns = await db.catalog.columnsOf(tables.nameOf('user'));
    const taken = (['user.id', 'user.password'] as const).map((name) => tables.column(name)?.name);
    const find = (wanted: string): Column => {
      const column = columns.find(({ name }) => name === wanted.toLowerCase());
      // Users can edit their profile, so it must not include the columns of their id, name, password or state.
      if (
        !column ||
        [...taken, tables.column('user.username')?.name].includes(column.name) ||
        isFlag(tables, column.name)
      )
        throw new OperatorError(
          `The profile cannot be kept in ${tables.nameOf('user')}.${wanted}, ${column ? 'which signing in rests on' : 'which does not exist'}`,
          'Correct UAA_USER_TABLES or UAA_USER_ATTRIBUTES',
        );
      return column;
    };
    const places: Place[] = [];
    for (const field of [...TEXT_FIELD_NAMES, 'emailVerified' as const]) {
      const name =
        userTables.profileColumns[
          `user.${field === 'emailVerified' ? 'email_verified' : TEXT_FIELDS[field]}`
        ];
      if (name !== undefined) places.push({ field, column: find(name) });
    }
    for (const { name, column } of userAttributes)
      if (column !== undefined) places.push({ attribute: name, column: find(column) });
    const verified = places.find(({ field }) => field === 'emailVerified')?.column;
    if (verified && !places.some(({ field }) => field === 'email'))
      throw new OperatorError('UAA_USER_TABLES names user.email_verified without user.email', 'Name both');
    const flags = verified ? [await flagValue(db, verified, false), await flagValue(db, verified, true)] : [];
    return new ProfileColumns(tables, places, flags);
  }

  get areAny(): boolean {
    return this.places.length > 0;
  }

  /** The quoted columns that have an address or a part of a name. */
  get ofNames(): string[] {
    const fields = ['email', 'name', 'givenName', 'familyName'];
    return this.places.flatMap(({ field = '', column }) =>
      fields.includes(field) ? quoted(column.exactName) : [],
    );
  }

  /** The quoted column of the address, if one is mapped. */
  get ofEmail(): string | undefined {
    const column = this.places.find(({ field }) => field === 'email')?.column;
    return column && quoted(column.exactName);
  }

  hasField(name: TextField | 'emailVerified'): boolean {
    return this.places.some(({ field }) => field === name);
  }

  hasAttribute(name: string): boolean {
    return this.places.some(({ attribute }) => attribute === name);
  }

  async readMany(db: Sql, userIds: readonly string[]): Promise<Map<string, ProfileChanges>> {
    if (!this.areAny) return new Map();
    const { tables, places } = this;
    const list = places.map(({ column }, index) => `${quoted(column.exactName)} AS c${index}`).join(', ');
    const sql = `SELECT ${list}, ${tables.sql('{user.id} AS id FROM {user} WHERE {user.id} IN (?)')}`;
    const rows = await selectIn<Record<string, unknown>>(db, sql, userIds.map(tables.userId.toValue));
    return new Map(rows.map((row) => [tables.userId.idFrom(row.id), this.changesIn(row)]));
  }

  /** The ids of users with any of these addresses. It finds none unless the table also records which are verified. */
  async idsWithEmails(db: Sql, emails: readonly string[]): Promise<string[]> {
    const column = this.places.find(({ field }) => field === 'email')?.column;
    if (!column || !this.hasField('emailVerified')) return [];
    const { dialect } = db;
    const name = quoted(column.exactName);
    const sql = `SELECT ${name} AS email, ${this.tables.sql('{user.id} AS id FROM {user}')} WHERE`;
    // The table may spell a domain in Unicode or in capitals. If the column is case-sensitive, the local part finds the
    // rows.
    const ignoresCase = dialect.anyCase(name) !== name || column.collation?.endsWith('_ci');
    const select = (some: readonly string[]): Promise<{ id: unknown; email: unknown }[]> =>
      ignoresCase
        ? selectIn(db, `${sql} ${dialect.anyCase(name)} IN (${dialect.anyCase('?')})`, some)
        : db.select(
            `${sql} ${some.map(() => `${name} LIKE ? ESCAPE '!'`).join(' OR ')}`,
            some.map((email) => `${likeText(email.replace(/@.*/, ''))}@%`),
          );
    const spellings = new Set(emails.flatMap((email) => [email, email.replace(/[^@]*$/, domainToUnicode)]));
    const wanted = new Set(emails.map(storedEmailKey));
    const ids: string[] = [];
    for (const some of chunksOf([...spellings], EMAILS_AT_ONCE))
      for (const { id, email } of await amongFitting(some, select))
        if (wanted.has(storedEmailKey(textOf(email)))) ids.push(this.tables.userId.idFrom(id));
    return ids;
  }

  /** Maps quoted columns to values. With `before` it leaves out unchanged ones, which then keep the application's spelling. */
  valuesOf(profile: Profile, before?: Profile): Record<string, SqlValue> {
    const values: Record<string, SqlValue> = {};
    for (const place of this.places) {
      const { column } = place;
      const value = valueAt(place, profile);
      if (before && value === valueAt(place, before)) continue;
      if (typeof value === 'string' && isTooLongFor(column, value))
        throw invalidField(
          place.field ?? place.attribute,
          `must be at most ${column.length ?? 0} characters`,
        );
      values[quoted(column.exactName)] =
        typeof value === 'boolean'
          ? (this.flags[Number(value)] ?? null)
          : (value ?? (column.isRequired ? '' : null));
    }
    return values;
  }

  async write(transaction: Sql, userId: string, before: Profile, after: Profile): Promise<void> {
    const values = this.valuesOf(after, before);
    const assignments = Object.keys(values).map((column) => `${column} = ?`);
    if (assignments.length === 0) return;
    const { tables } = this;
    await transaction.execute(
      `UPDATE ${tables.sql('{user}')} SET ${assignments.join(', ')} WHERE ${tables.sql('{user.id}')} = ?`,
      [...Object.values(values), tables.userId.toValue(userId)],
    );
  }

  private changesIn(row: Readonly<Record<string, unknown>>): ProfileChanges {
    const [fields, attributes]: [Record<string, unknown>, Record<string, string | null>] = [{}, {}];
    for (const [index, { field, attribute }] of this.places.entries()) {
      const value = row[`c${index}`];
      const text = value === null ? null : textOf(value).trim() || null;
      if (attribute !== undefined) attributes[attribute] = text;
      else fields[field] = field === 'emailVerified' ? value !== null && isSet(value) : text;
    }
    return { ...fields, attributes };
  }
}

function valueAt({ field, attribute }: Place, profile: Profile): string | boolean | null {
  if (attribute === undefined) return profile[field];
  return Object.hasOwn(profile.attributes, attribute) ? (profile.attributes[attribute] ?? null) : null;
}
