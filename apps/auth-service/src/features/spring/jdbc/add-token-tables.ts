import { OperatorError } from '@nest-uaa/platform';
import { hasRows } from '../../../identity/users/user-layout.js';
import { createTable } from '../../../infra/database/copying/copy-database.js';
import type { Database } from '../../../infra/database/database.js';
import { HIDDEN_COLUMN } from '../../../infra/database/mysql/mysql-schema.js';
import { quoted, type Sql } from '../../../infra/database/sql/sql.js';
import { SPRING_TABLES } from './spring-tables.store.js';

/** Makes those of Spring's token tables that the source has, so that a copy logs nobody out. Returns their names. */
export async function addTokenTables(source: Sql, target: Database): Promise<string[]> {
  const added: string[] = [];
  for (const table of Object.values(SPRING_TABLES)) {
    if (!(await source.catalog.stateOf(table))) continue;
    const columns = (await source.catalog.columnsOf(table)).flatMap(({ name }) => {
      if (name === HIDDEN_COLUMN) return [];
      if (name === 'token' || name === 'authentication') return `${name} ${target.dialect.blob}`;
      return `${quoted(name)} varchar(256)${name === 'authentication_id' ? ' PRIMARY KEY' : ''}`;
    });
    if ((await target.catalog.columnsOf(table)).length === 0) await createTable(target, table, columns);
    if (!(await target.catalog.stateOf(table)) && (await hasRows(source, table)))
      throw new OperatorError(
        `Nothing was copied, because ${table} holds tokens of Spring's, which are read only on a database server`,
        'Once they have expired, or if their users may sign in again, drop or rename that table and copy again',
      );
    added.push(table);
  }
  return added;
}
