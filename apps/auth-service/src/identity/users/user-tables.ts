import type { Column } from '../../infra/database/sql/catalog.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { IdColumn } from '../../infra/database/sql/id-column.js';
import { quoted, type Sql } from '../../infra/database/sql/sql.js';
import type { Mapping } from './guess-mapping.js';
import type { RoleSource } from './role-source.js';
import { isFlag, labelFor } from './user-flags.js';
import { effectiveMapping } from './user-layout.js';
import { type GivenNames, MAPPABLE_NAMES } from './user-table-settings.js';

export type Name = (typeof MAPPABLE_NAMES)[number];
export type Table = 'user' | 'role' | 'user_role';

/** Looks for the tables of a source of roles. It finds none in a database that is not migrated yet. */
export type RoleSourceFinder = (db: Sql, users: UserTables) => Promise<RoleSource | undefined>;

export interface WithRoleSource {
  /** It is given all the settings that were loaded, and takes its own with `settingsFor`. */
  readonly roleSource?: (loaded: object) => RoleSourceFinder;
}

export function roleSourcesOf(features: readonly WithRoleSource[], loaded: object): RoleSourceFinder[] {
  return features.flatMap(({ roleSource }) => roleSource?.(loaded) ?? []);
}

const TABLES: readonly Table[] = ['user', 'role', 'user_role'];
/** Up to this many rows, scanning every name costs a login only a few milliseconds. */
const MAX_ROWS_TO_SCAN = 10_000;

/** The names and types of the tables of users and roles, as they were when the process started. */
export class UserTables {
  userId!: IdColumn;
  roleId!: IdColumn;
  readonly roleSources: RoleSource[] = [];
  /** The statement that creates an index for finding names in any case, if one is needed and missing. */
  missingNameIndex: string | undefined;
  /** Whether lookups go through `Dialect.anyCase`. */
  foldsNames = false;

  private constructor(
    private readonly mapping: Mapping,
    private readonly shapes: ReadonlyMap<string, readonly Column[]>,
  ) {}

  static async read(db: Sql, given: GivenNames, finders: readonly RoleSourceFinder[]): Promise<UserTables> {
    const mapping = await effectiveMapping(db, given);
    const shapes = new Map<string, Column[]>();
    for (const table of TABLES) shapes.set(table, await db.catalog.columnsOf(mapping[table] ?? table));
    const tables = new UserTables(mapping, shapes);
    tables.userId = await IdColumn.of(db, tables.column('user.id'));
    tables.roleId = await IdColumn.of(db, tables.column('role.id'));
    for (const find of finders) {
      const source = await find(db, tables);
      if (source) tables.roleSources.push(source);
    }
    const names = tables.column('user.username');
    if (names && /char|^text/.test(names.type)) {
      tables.missingNameIndex = await db.catalog.missingIndexForAnyCase(names);
      const state = tables.missingNameIndex ? await db.catalog.stateOf(names.exactTable) : undefined;
      tables.foldsNames = (state?.estimatedRows ?? 0) <= MAX_ROWS_TO_SCAN;
    }
    return tables;
  }

  get isMapped(): boolean {
    return Object.keys(this.mapping).length > 0;
  }

  /** Whether the tables have the shape of Spring's `JdbcUserDetailsManager`, under whatever names. */
  get isJdbcUserDetails(): boolean {
    return this.hasRolesInline && this.isKeyedByName;
  }

  /** Whether the table that links users to roles contains the role names themselves. */
  get hasRolesInline(): boolean {
    return this.nameOf('role') === this.nameOf('user_role');
  }

  get isKeyedByName(): boolean {
    return this.nameOf('user.id') === this.nameOf('user.username');
  }

  /** Users as `u`, each joined to their roles. */
  get joined(): string {
    return this.sql(`{user} u ${this.roleJoins}`);
  }

  /** The joins that follow the user table `u` in `joined`. */
  get roleJoins(): string {
    return this.sql(`LEFT JOIN {user_role} ur ON ur.{user_role.user_id} = u.{user.id}
      ${this.hasRolesInline ? '' : 'LEFT JOIN {role} r ON r.{role.id} = ur.{user_role.role_id}'}
      ${this.roleSources.map(({ joins }) => joins).join(' ')}`);
  }

  /** The columns in `joined` that have the name of an inherited role. */
  get inheritedRoleColumns(): string[] {
    return this.roleSources.map(({ roleColumn }) => roleColumn);
  }

  /** The names of all tables that users and their roles are read from. */
  get names(): string[] {
    return [
      ...new Set([
        ...TABLES.map((table) => this.nameOf(table)),
        ...this.roleSources.flatMap(({ tableNames }) => tableNames),
      ]),
    ];
  }

  /** The name of a table or column, as the mapping spells it. */
  nameOf(name: Name): string {
    return this.mapping[name] ?? name.replace(/.*\./, '');
  }

  column(name: Name): Column | undefined {
    const wanted = this.nameOf(name);
    const columns = this.shapes.get(name.replace(/\..*/, '')) ?? [];
    return (
      columns.find(({ exactName }) => exactName === wanted) ??
      columns.find((each) => each.name === wanted.toLowerCase())
    );
  }

  /** Replaces `{user}`, `{user.id}` and the like with the installation's own names. */
  sql(template: string): string {
    return template.replace(/\{([\w.]+)\}/g, (_match, name: Name) => {
      const exact = name.includes('.')
        ? this.column(name)?.exactName
        : this.shapes.get(name)?.[0]?.exactTable;
      return quoted(exact ?? this.nameOf(name));
    });
  }

  /** The tables and columns that should exist and do not, as the mapping names them. */
  missing(): string[] {
    return TABLES.flatMap((table) => {
      if (this.shapes.get(table)?.length === 0) return this.nameOf(table);
      return MAPPABLE_NAMES.filter((name) => name.startsWith(`${table}.`) && !this.column(name))
        .filter((name) => name !== 'user.enabled' || name in this.mapping)
        .map((name) => `${this.nameOf(table)}.${this.nameOf(name)}`);
    });
  }

  /** The reasons why users cannot be read although no table or column is missing. */
  async unusable(db: Sql): Promise<string[]> {
    const label = (table: Table, column: Name): string => `${this.nameOf(table)}.${this.nameOf(column)}`;
    const reasons = (['user', 'role'] as const)
      .filter((table) => (table === 'user' ? this.userId : this.roleId).form === 'bytes')
      .map((table) => `${label(table, `${table}.id`)} holds bytes that are neither text nor a 16-byte UUID`);
    if (this.column('user.username')?.type === 'binary')
      reasons.push(`${label('user', 'user.username')} is BINARY, whose padding no name matches`);
    for (const flag of this.shapes
      .get('user')
      ?.filter(({ name, type }) => type === 'enum' && isFlag(this, name)) ?? [])
      if (labelFor(flag, true) === undefined || labelFor(flag, false) === undefined)
        reasons.push(
          `${flag.exactTable}.${flag.exactName} is an enum without labels such as Y and N, or true and false`,
        );
    await db.select(`SELECT 1 FROM ${this.joined} LIMIT 1`).catch((error: unknown) => {
      if (!(error instanceof DatabaseError && ['unfit-text', 'mismatch'].includes(error.failure)))
        throw error;
      reasons.push(`${this.nameOf('user_role')} cannot be joined to users and roles: ${error.reason}`);
    });
    return reasons;
  }
}
