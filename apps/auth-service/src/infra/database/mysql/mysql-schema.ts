/** Spring's two tables without a key get one that neither `SELECT *` nor an INSERT without column names sees. */
export const HIDDEN_COLUMN = 'uaa_row';
export const HIDDEN_KEY = `${HIDDEN_COLUMN} bigint NOT NULL INVISIBLE AUTO_INCREMENT PRIMARY KEY`;

/** The switches of servers that want a primary key in every table. The last is Galera's. */
export const WANT_KEYS = ['innodb_force_primary_key', 'sql_require_primary_key', 'wsrep_on'];

export function lacksPrimaryKey(statement: string): boolean {
  return statement.startsWith('CREATE TABLE') && !statement.includes('PRIMARY KEY');
}

/** Adds to the end of a CREATE TABLE's list of columns. */
export function withColumn(statement: string, column: string): string {
  return statement.replace('\n) ENGINE', `${column}$&`);
}

/** Changes a statement only where this server would refuse it. */
export function fitToServer(statement: string, variables: ReadonlyMap<string, string>): string {
  if (!statement.startsWith('CREATE TABLE')) return statement;
  const demandsKey = WANT_KEYS.some((name) => variables.get(name) === 'ON');
  const keyed =
    demandsKey && lacksPrimaryKey(statement) ? withColumn(statement, `,\n  ${HIDDEN_KEY}`) : statement;
  // The older formats cannot index 255 characters of UTF-8.
  return (variables.get('innodb_default_row_format') ?? 'DYNAMIC') === 'DYNAMIC'
    ? keyed
    : `${keyed} ROW_FORMAT=DYNAMIC`;
}
