export interface Column {
  /** In lower case. */
  readonly name: string;
  /** As the database has them, for use in quotes. */
  readonly exactName: string;
  readonly exactTable: string;
  /** In lower case, without a length. */
  readonly type: string;
  /** The most characters or bytes that fit, where there is such a limit. */
  readonly length: number | undefined;
  /** An INSERT must give it a value. */
  readonly isRequired: boolean;
  readonly isIndexed: boolean;
  /** Set where a comparison must name the collation to use the column's index. */
  readonly collation: string | undefined;
  /** The values of an enum. */
  readonly labels: readonly string[];
}

export interface TableState {
  /** Changes with every write. Absent while the database cannot tell. */
  readonly version: string | undefined;
  /** False where the version follows a write only after a while, and so cannot prove that there was none. */
  readonly isPrompt: boolean;
  readonly estimatedRows: number;
}

/** Values that change when something is written, and are cheap to read. Each is absent where the database cannot tell. */
export interface WriteSigns {
  /** Changes with every commit that could be an edit by hand. */
  readonly ofDatabase: string | undefined;
  /** False where some tables are written without that sign, and a table's own can miss a long transaction. */
  readonly areExact: boolean;
  /** Changes with every commit to that table. With `ignoresNewRows` it may stay the same where rows were only added. */
  readonly ofTable: (table: string, ignoresNewRows: boolean) => string | undefined;
}

/** What a database says about the operator's tables. */
export interface Catalog {
  tables(): Promise<string[]>;
  /** The schema of a table that is found further along the search path than where new ones are made. */
  otherSchemaOf?(table: string): Promise<string | undefined>;
  /** It also returns true where the database cannot tell. */
  mayCreateTables(): Promise<boolean>;
  /** None when there is no such table. */
  columnsOf(table: string): Promise<Column[]>;
  /** Nothing when there is no such table, or Spring cannot have kept tokens in this kind of database. */
  stateOf(table: string): Promise<TableState | undefined>;
  /** The previous signs for the same tables may save some asking. */
  writeSigns(tables: readonly string[], previous?: WriteSigns): Promise<WriteSigns>;
  /** The index that this column lacks for quick lookups through `Dialect.anyCase`, as SQL. */
  missingIndexForAnyCase(column: Column): Promise<string | undefined>;
  /** The highest id that the column's counter has given out, also to a row that is gone. */
  lastCounted(column: Column): Promise<number | string | undefined>;
  /** Moves the column's counter past ids that were inserted by hand. Call it in the transaction that inserts. */
  catchUpCounter(column: Column): Promise<void>;
  /** The statement that this user needs before `catchUpCounter` can go any distance, if it lacks the right. */
  missingGrantForCounter?(column: Column): Promise<string | undefined>;
}

export interface ColumnRow {
  readonly name: string;
  readonly owner: string;
  readonly type: string;
  readonly length: number | string | null;
  readonly required: unknown;
  readonly keyed: unknown;
  readonly collated?: unknown;
  /** An enum's values, each in single quotes. */
  readonly labels?: unknown;
}

export function columnFrom(row: ColumnRow): Column {
  const name = textOf(row.name);
  return {
    name: name.toLowerCase(),
    exactName: name,
    exactTable: textOf(row.owner),
    type: textOf(row.type)
      .toLowerCase()
      .replace(/\s*\(.*/, ''),
    length: row.length === null ? undefined : Number(row.length),
    isRequired: Boolean(row.required),
    isIndexed: Boolean(row.keyed),
    collation: row.collated ? textOf(row.collated) : undefined,
    labels: [...textOf(row.labels ?? '').matchAll(/'((?:[^']|'')*)'/g)].map(([, label = '']) =>
      label.replaceAll("''", "'"),
    ),
  };
}

/** A column's length counts characters, of which a string may have fewer than its `length`. */
export function isTooLongFor(column: Column | undefined, text: string): boolean {
  const most = column?.length ?? Infinity;
  return text.length > most && Array.from(text).length > most;
}

/** Old tables keep text in BINARY columns, which pad it with NUL, and names in numeric ones. */
export function textOf(value: unknown): string {
  return value instanceof Uint8Array ? Buffer.from(value).toString().replace(/\0+$/, '') : String(value);
}

export function namesIn(rows: readonly { name: unknown }[]): string[] {
  return rows.map(({ name }) => textOf(name));
}
