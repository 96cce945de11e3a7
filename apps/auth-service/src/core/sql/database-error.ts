import { OAuthError } from '@nest-uaa/protocol';

export type Failure =
  /** A unique key refused the row. */
  | 'duplicate'
  /** Another transaction was in the way; trying again may work. */
  | 'contention'
  /** A row that the work needs is held by another transaction. */
  | 'locked'
  /** The text does not fit the column's character set or length. */
  | 'unfit-text'
  /** A foreign key of the application's keeps the row. */
  | 'referenced'
  | 'outage';

const FAILURES: Readonly<Record<string, Failure>> = {
  ER_DUP_ENTRY: 'duplicate',
  SQLITE_CONSTRAINT_PRIMARYKEY: 'duplicate',
  SQLITE_CONSTRAINT_UNIQUE: 'duplicate',
  ER_ROW_IS_REFERENCED_2: 'referenced',
  SQLITE_CONSTRAINT_FOREIGNKEY: 'referenced',
  ER_LOCK_DEADLOCK: 'contention',
  ER_LOCK_WAIT_TIMEOUT: 'locked',
  ER_CHECKREAD: 'contention',
  SQLITE_BUSY: 'contention',
  SQLITE_BUSY_RECOVERY: 'contention',
  SQLITE_BUSY_SNAPSHOT: 'contention',
  ER_CANT_AGGREGATE_2COLLATIONS: 'unfit-text',
  ER_CANT_AGGREGATE_3COLLATIONS: 'unfit-text',
  ER_CANT_AGGREGATE_NCOLLATIONS: 'unfit-text',
  ER_IMPOSSIBLE_STRING_CONVERSION: 'unfit-text',
  ER_TRUNCATED_WRONG_VALUE_FOR_FIELD: 'unfit-text',
  ER_DATA_TOO_LONG: 'unfit-text',
};

const REFUSES_EVERYONE =
  /ACCESS_DENIED|BAD_DB|BUSY|CON_COUNT|FULL|IOERR|KILLED|MISUSE|NO_SUCH_TABLE|OPTION_PREVENTS|READONLY|SHUTDOWN/;

/** Unless a store handles it, a database failure reaches the caller as a 503. It keeps no SQL and no values. */
export class DatabaseError extends OAuthError {
  readonly failure: Failure;

  constructor(
    readonly driverCode: string,
    readonly reason: string,
  ) {
    super(503, 'temporarily_unavailable', 'The database cannot answer right now', {
      headers: { 'retry-after': '1' },
      cause: reason,
    });
    this.failure = FAILURES[driverCode] ?? 'outage';
  }

  static from(error: unknown): DatabaseError {
    if (error instanceof DatabaseError) return error;
    const { code = 'UNKNOWN', message } = ((error as { driverError?: unknown }).driverError ??
      error) as NodeJS.ErrnoException;
    // These messages quote the statement or its values.
    const quotesData = code === 'ER_PARSE_ERROR' || (code.startsWith('ER_') && code in FAILURES);
    return new DatabaseError(code, quotesData || !message ? code : message);
  }
}

export function failedWith(error: unknown, failure: Failure): boolean {
  return error instanceof DatabaseError && error.failure === failure;
}

/** For a batch: false when the database gave no answer, or can serve nobody. */
export function mayBeOneItem(error: unknown): boolean {
  if (!(error instanceof DatabaseError)) return true;
  return /^(ER|SQLITE)_/.test(error.driverCode) && !REFUSES_EVERYONE.test(error.driverCode);
}

/** For a lookup: text that a column cannot hold is in none of its rows. */
export function noRowsIfUnfit(error: unknown): never[] {
  if (failedWith(error, 'unfit-text')) return [];
  throw error;
}
