import { randomUUID } from 'node:crypto';
import type { Column } from '../../infra/database/sql/catalog.js';
import { insertRows, quoted, type Sql, type SqlValue } from '../../infra/database/sql/sql.js';
import { conflict } from '../../infra/http/refusals.js';
import { flagValue, isFlag } from './user-flags.js';
import type { Name, Table, UserTables } from './user-tables.js';

/** A key is a name of the mapping, or a column's own name in quotes. */
type Given = Partial<Record<Name | `\`${string}`, SqlValue>>;

/** Inserts into one of the operator's tables. Required columns that we do not know get harmless values. */
export async function addRows(
  transaction: Sql,
  tables: UserTables,
  table: Table,
  rows: readonly Given[],
  now: number,
): Promise<void> {
  const byColumn = (row: Given): Record<string, SqlValue> =>
    Object.fromEntries(
      Object.entries(row).map(([name, value]) => [
        name.startsWith('`') ? name : tables.sql(`{${name}}`),
        value ?? null,
      ]),
    );
  const given = byColumn(rows[0] ?? {});
  const idColumn = table === 'user_role' ? undefined : tables.column(`${table}.id`);
  const fillers = new Map<string, () => SqlValue>();
  for (const column of await transaction.catalog.columnsOf(tables.nameOf(table))) {
    const key = quoted(column.exactName);
    if (key in given) continue;
    if (column.name === idColumn?.name) {
      const ids = table === 'user' ? tables.userId : tables.roleId;
      if (!column.isRequired) await transaction.catalog.catchUpCounter(column);
      else fillers.set(key, () => ids.generate() ?? noId(column));
    } else if (table === 'user' && isFlag(tables, column.name)) {
      const isOn = await flagValue(transaction, column, true);
      fillers.set(key, () => isOn);
    } else if (column.isRequired) fillers.set(key, () => emptyValue(column, now));
  }
  const filled = (): object => Object.fromEntries([...fillers].map(([key, fill]) => [key, fill()]));
  await insertRows(
    transaction,
    tables.sql(`{${table}}`),
    rows.map((row) => ({ ...filled(), ...byColumn(row) })),
  );
}

function noId({ exactTable, exactName }: Column): never {
  throw conflict(`${exactTable}.${exactName} does not generate ids; give that column a default`);
}

function emptyValue({ type, labels: [firstLabel] }: Column, now: number): SqlValue {
  if (/date|time/.test(type)) return new Date(now).toISOString().slice(0, 19).replace('T', ' ');
  if (/json|array/.test(type)) return '{}';
  if (type === 'uuid') return randomUUID();
  return firstLabel ?? (/char|text|blob|binary|bytea|set/.test(type) ? '' : 0);
}
