import { OAuthError } from '@nest-uaa/protocol';
import { QueryFailedError } from 'typeorm';
import { phrase } from '../../messages/phrase.js';

/** The drivers' codes for each kind of failure. PostgreSQL's are its SQLSTATE behind `PG_`. */
const FAILURES = {
  /** A unique key refused the row. */
  duplicate: /^(ER_DUP_ENTRY|SQLITE_CONSTRAINT_(PRIMARYKEY|UNIQUE)|PG_23505)$/,
  /** A foreign key of the application's keeps the row. */
  referenced: /^(ER_ROW_IS_REFERENCED_2|SQLITE_CONSTRAINT_FOREIGNKEY|PG_23503)$/,
  /** A column that demands a value got none. */
  null: /^(ER_BAD_NULL_ERROR|SQLITE_CONSTRAINT_NOTNULL|PG_23502)$/,
  /** Another transaction was in the way; trying again may work. */
  contention: /^(ER_LOCK_DEADLOCK|ER_CHECKREAD|SQLITE_BUSY\w*|PG_40001|PG_40P01)$/,
  /** This connection cannot be had or cannot serve, and nothing was done; another one may. */
  'try-another': /^(DEMOTED|ER_CON_COUNT_ERROR|ER_TOO_MANY_USER_CONNECTIONS|ER_USER_LIMIT_REACHED|PG_53300)$/,
  /** A row that the work needs is held by another transaction. */
  locked: /^(ER_LOCK_WAIT_TIMEOUT|PG_55P03)$/,
  /** The text does not fit the column's type, character set or length. */
  'unfit-text':
    /^(WARN_DATA_TRUNCATED|ER_(CANT_AGGREGATE_.COLLATIONS|IMPOSSIBLE_STRING_CONVERSION|TRUNCATED_WRONG_VALUE_FOR_FIELD|DATA_TOO_LONG)|PG_(22001|22003|22021|22P02|22P05|54000))$/,
  /** The server takes no writes. The last of MySQL's codes is a Galera node that has left its cluster. */
  'read-only':
    /^(ER_(OPTION_PREVENTS_STATEMENT|READ_ONLY_MODE|CANT_EXECUTE_IN_READ_ONLY_TRANSACTION|UNKNOWN_COM_ERROR)|PG_25006)$/,
  /** SQLite's disk is full, failing or read-only. */
  disk: /^SQLITE_(FULL|IOERR|READONLY|CANTOPEN)/,
  /** SQLite's file is damaged. */
  corrupt: /^SQLITE_(CORRUPT|NOTADB)/,
  /** PostgreSQL cannot compare two columns, for their types or collations. */
  mismatch: /^PG_(42883|42P22)$/,
  /** The database has stopped a statement at its time limit. */
  'too-slow': /^(ER_(QUERY|STATEMENT)_TIMEOUT|SQLITE_INTERRUPT|PG_57014)$/,
  'no-table': /^(ER_NO_SUCH_TABLE|PG_42P01)$/,
};

export type Failure = keyof typeof FAILURES | 'outage';

/** mysql2 has names only for MySQL's errors. */
const MARIADB_CODES: Readonly<Record<number, string>> = { 1969: 'ER_STATEMENT_TIMEOUT' };

const QUOTES_DATA =
  /^(ER_(PARSE_ERROR|DUP_ENTRY|TRUNCATED_WRONG_VALUE\w*|IMPOSSIBLE_STRING_CONVERSION)|PG_(22...|42601))$/;
const REFUSES_EVERYONE =
  /ACCESS_DENIED|BAD_DB|BUSY|CON_COUNT|FULL|IOERR|KILLED|MISUSE|NO_SUCH_TABLE|OPTION_PREVENTS|READ_?ONLY|SHUTDOWN|USER_(CONN|LIMIT)|UNKNOWN_COM/;

const NO_ANSWER = phrase('error.database');

/** Unless a store handles it, a database failure reaches the caller as a 503. It keeps no SQL and no values. */
export class DatabaseError extends OAuthError {
  readonly phrase = NO_ANSWER;
  readonly failure: Failure;

  constructor(
    readonly driverCode: string,
    readonly reason: string,
  ) {
    super(503, 'temporarily_unavailable', String(NO_ANSWER), {
      headers: { 'retry-after': '1' },
      cause: reason,
    });
    const found = Object.entries(FAILURES).find(([, codes]) => codes.test(driverCode));
    this.failure = (found?.[0] ?? 'outage') as Failure;
  }

  static from(error: unknown): DatabaseError {
    if (error instanceof DatabaseError) return error;
    // TypeORM's error holds the statement and its values.
    if (error instanceof QueryFailedError) return DatabaseError.from(error.driverError);
    const {
      errno,
      message,
      severity,
      code = MARIADB_CODES[errno ?? 0] ?? 'UNKNOWN',
    } = error as NodeJS.ErrnoException & { severity?: string };
    const driverCode = severity ? `PG_${code}` : code;
    return new DatabaseError(driverCode, QUOTES_DATA.test(driverCode) || !message ? driverCode : message);
  }
}

export function failedWith(error: unknown, failure: Failure): boolean {
  return error instanceof DatabaseError && error.failure === failure;
}

/** For a batch: false when the database gave no answer, or can serve nobody. */
export function mayBeOneItem(error: unknown): boolean {
  if (!(error instanceof DatabaseError)) return true;
  return (
    /^(ER_|SQLITE_|PG_(22|23|40|54|55P03|P0))/.test(error.driverCode) &&
    !REFUSES_EVERYONE.test(error.driverCode)
  );
}

/** For a lookup: text that a column cannot hold is in none of its rows. */
export function noRowsIfUnfit(error: unknown): never[] {
  if (failedWith(error, 'unfit-text')) return [];
  throw error;
}
