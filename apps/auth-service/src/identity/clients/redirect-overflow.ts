// Spring's column takes 256 characters of redirect URIs, and an adopted table is never altered. The URIs that do not fit
// go to a table of our own, and a placeholder at the end of the column stands for them. So overwriting the column in SQL
// removes them too.
import { splitCommas } from '@nest-uaa/platform';
import { findIn, insertAll } from '../../infra/database/sql/repositories.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { ClientRow } from './client-columns.js';
import { RedirectUrisRow } from './redirect-uris.entity.js';

/** A URI that leads nowhere (RFC 6761 §6.4). It also keeps the column from being empty, which old Spring reads as "any". */
const PLACEHOLDER = 'https://more-in-uaa-redirect-uris.invalid';

/** The rows with all their URIs. */
export async function withOverflow<Row extends ClientRow>(db: Sql, rows: readonly Row[]): Promise<Row[]> {
  const hasMore = (row: Row): boolean => row.web_server_redirect_uri?.includes(PLACEHOLDER) ?? false;
  const ids = rows.filter(hasMore).map((row) => row.client_id);
  if (ids.length === 0) return [...rows];
  const found = await findIn(db.repository(RedirectUrisRow), 'client_id', ids);
  const more = new Map(found.map((each) => [each.client_id, each.uris]));
  return rows.map((row) => {
    if (!hasMore(row)) return row;
    const uris = splitCommas(row.web_server_redirect_uri).flatMap((uri) =>
      uri === PLACEHOLDER ? (more.get(row.client_id) ?? []) : uri,
    );
    return { ...row, web_server_redirect_uri: uris.join(',') };
  });
}

/** Stores the URIs that do not fit, and returns the row as Spring's table can take it. */
export async function withoutOverflow(transaction: Sql, row: ClientRow): Promise<ClientRow> {
  await deleteOverflow(transaction, row.client_id);
  const columns = await transaction.catalog.columnsOf('oauth_client_details');
  const room = columns.find(({ name }) => name === 'web_server_redirect_uri')?.length ?? Infinity;
  if ((row.web_server_redirect_uri ?? '').length <= room) return row;
  const uris = splitCommas(row.web_server_redirect_uri);
  const columnWith = (count: number): string => [...uris.slice(0, count), PLACEHOLDER].join(',');
  const count = Math.max(
    0,
    uris.findLastIndex((_uri, index) => columnWith(index).length <= room),
  );
  const overflow = { client_id: row.client_id, uris: uris.slice(count).join(',') };
  await insertAll(transaction.repository(RedirectUrisRow), [overflow]);
  return { ...row, web_server_redirect_uri: columnWith(count) };
}

export async function deleteOverflow(transaction: Sql, clientId: string): Promise<void> {
  await transaction.repository(RedirectUrisRow).delete({ client_id: clientId });
}
