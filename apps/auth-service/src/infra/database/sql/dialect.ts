import type { Column } from './catalog.js';

export type DialectName = 'mysql' | 'postgres' | 'sqlite';

/** The SQL that differs between databases, where TypeORM cannot write it for us. Only `infra/` may ask for the name. */
export interface Dialect {
  readonly name: DialectName;
  /** The operator of whole-number division. */
  readonly dividedBy: string;
  /** Seconds since the epoch, with fractions. */
  readonly now: string;
  /** The type of a column for any number of bytes. */
  readonly blob: string;
  /** The statement as the driver takes it. Ours have `?` for values, and names in backticks. */
  native(sql: string): string;
  /** Refuses values that the database cannot hold, before they can undo a transaction. */
  assertStorable?(values: readonly unknown[]): void;
  /** Ends a SELECT whose rows must stay as they are until the commit. */
  lockedFor(use: 'reading' | 'writing'): string;
  /**
   * A statement that queues up for so many ids until the commit. Only for a database that lets readers of a
   * row pass a writer who is waiting for it: there, readers that overlap would keep the writer out for good.
   */
  queueFor?(use: 'reading' | 'writing', count: number): string;
  /** SQL that counts the matching rows and locks them for reading. It fails rather than wait for a row or a queue. */
  countLocked(table: string, condition: string): string;
  /** Ends an INSERT, so that a row whose key exists gets just this column's new value. */
  orOverwriting(column: string, key: string): string;
  /** Follows a table's name or alias in a SELECT or an UPDATE, where the database would choose its index badly. */
  useIndex(index: string): string;
  /** Begins a DELETE that goes through that index. */
  deleteFrom(table: string, index: string): string;
  /** A value from the operator's tables as text that compares with ours, byte by byte. */
  asText(expression: string, repertoire?: 'ascii'): string;
  /** Text that equals only the very same text, trailing spaces included. */
  exactText(column: string): string;
  /** Sixteen bytes as the text of a UUID. */
  uuidText(expression: string): string;
  /** A 32-bit checksum of the values. Absent where the database is in this process, and reading rows costs no more. */
  checksumOf?(values: readonly string[]): string;
  /** Our text as a value of that column, so that its index finds it. */
  asValueOf(text: string, column: Column, isUuidBytes: boolean): string;
  joined(...texts: string[]): string;
  /** For both sides of a comparison that should ignore case. Where the column's collation does that, it is left alone. */
  anyCase(expression: string): string;
  /** The clause that lets `LOWER` change more than A to Z in our own columns. Absent where no clause does that. */
  readonly localeCollation?: string;
  /** The order of the index for `anyCase`, and the rows that follow a value in it. Absent where the column's own order is that. */
  anyCaseOrder?(column: string): {
    readonly by: string;
    readonly after: (value: string) => { sql: string; values: string[] };
  };
}
