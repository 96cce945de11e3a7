import type Libsql from 'libsql';

type Row = Record<string, unknown>;

/**
 * Makes libsql behave like the driver that TypeORM expects. Parameters always travel as one array, because libsql
 * takes a lone one for a map of names; and integers beyond 2^53 arrive as text, as they do from MySQL.
 */
export function adaptLibsql(database: Libsql.Database): void {
  const prepare = database.prepare.bind(database);
  const exactRowId = (): unknown =>
    (prepare('SELECT CAST(last_insert_rowid() AS TEXT) AS id').get() as Row).id;
  Reflect.set(database, 'prepare', (sql: string): object => {
    const statement = prepare(sql).safeIntegers(true);
    return {
      reader: statement.reader,
      all: (...values: unknown[]) => (statement.all(values) as Row[]).map(withoutBigints),
      run: (...values: unknown[]) => {
        const { changes, lastInsertRowid: id } = statement.run(values);
        return { changes, lastInsertRowid: Number.isSafeInteger(id) ? id : exactRowId() };
      },
    };
  });
}

function withoutBigints(row: Row): Row {
  for (const [column, value] of Object.entries(row)) {
    if (typeof value === 'bigint')
      row[column] = Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  }
  return row;
}
