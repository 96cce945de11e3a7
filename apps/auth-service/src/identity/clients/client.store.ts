import { OperatorError } from '@nest-uaa/platform';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { amongFitting } from '../../infra/database/sql/fitting.js';
import { exactly, insertRows, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import {
  lockSecurityVersion,
  raiseSecurityVersion,
  securityVersionOfRow,
  storedSecurityVersions,
} from '../../infra/preconditions/security-versions.js';
import { ClientWritten } from './client-events.js';
import type { ClientRow } from './client-columns.js';
import { blankClientRow, clientFromRow, clientRowFrom } from './client-row.js';
import { type Client, CLIENT, clientPrecondition, type CurrentClient } from './client.js';
import { deleteOverflow, withoutOverflow, withOverflow } from './redirect-overflow.js';

interface CurrentRow {
  readonly uaa_security_version: number;
}

@Injectable()
export class ClientStore implements OnModuleInit {
  constructor(private readonly database: Database) {}

  /** Keyed by the stored id, so that a lookup in the result is exact whatever the column's collation. */
  async findMany(clientIds: readonly string[], db: Sql = this.database): Promise<Map<string, CurrentClient>> {
    const selected = await this.rowsOf(db, clientIds);
    const rows = await withOverflow(
      db,
      selected.map((row) => ({ ...clientRowFrom(row), securityVersion: row.uaa_security_version })),
    );
    return new Map(
      rows.map((row) => [
        row.client_id,
        Object.assign(clientFromRow(row), { securityVersion: row.securityVersion }),
      ]),
    );
  }

  /** For clients that have no row. One for each id, in order. */
  async securityVersionsOf(clientIds: readonly string[]): Promise<number[]> {
    const ids = clientIds.map((clientId) => clientPrecondition({ clientId }).id);
    const stored = await storedSecurityVersions(this.database, [...new Set(ids)]);
    return ids.map((id) => stored.get(id) ?? 0);
  }

  /** Makes requests fail that authenticated the client before this change and have not finished. */
  raiseSecurityVersion(change: Change, clientId: string): Promise<void> {
    return raiseSecurityVersion(change, clientPrecondition({ clientId }).id);
  }

  async all(): Promise<Client[]> {
    return (await this.allRows()).map(clientFromRow);
  }

  async allRows(): Promise<ClientRow[]> {
    const rows = await this.database.select<object>('SELECT * FROM oauth_client_details');
    return withOverflow(this.database, rows.map(clientRowFrom));
  }

  /** Locks the row until the commit, so that two edits cannot undo each other. */
  async lock(change: Change, clientId: string): Promise<ClientRow | undefined> {
    await lockSecurityVersion(change, clientPrecondition({ clientId }).id);
    const sql = `SELECT * FROM oauth_client_details WHERE ${exactly(change, 'client_id')} ${change.dialect.lockedFor('writing')}`;
    const rows = await change.select<object>(sql, [clientId, clientId]);
    return (await withOverflow(change, rows.map(clientRowFrom)))[0];
  }

  async insert(change: Change, row: ClientRow): Promise<void> {
    await insertRows(change, 'oauth_client_details', [await withoutOverflow(change, row)]);
    await change.emit(ClientWritten({ clientId: row.client_id }));
  }

  async update(change: Change, whole: ClientRow): Promise<void> {
    const row = await withoutOverflow(change, whole);
    const { client_id: id } = row;
    const columns = Object.keys(blankClientRow(id, null)).slice(1) as (keyof ClientRow)[];
    await change.execute(
      `UPDATE oauth_client_details SET ${columns.map((column) => `${column} = ?`).join(', ')} WHERE ${exactly(change, 'client_id')}`,
      [...columns.map((column) => row[column]), id, id],
    );
    await change.emit(ClientWritten({ clientId: id }));
  }

  async delete(change: Change, clientId: string): Promise<void> {
    await change.execute(`DELETE FROM oauth_client_details WHERE ${exactly(change, 'client_id')}`, [
      clientId,
      clientId,
    ]);
    await deleteOverflow(change, clientId);
    await change.emit(ClientWritten({ clientId }));
  }

  async onModuleInit(): Promise<void> {
    const columns = await this.database.catalog.columnsOf('oauth_client_details');
    if (columns.some(({ name, type }) => name === 'client_id' && /^(binary|bytea)$/.test(type)))
      throw new OperatorError(
        'oauth_client_details.client_id holds bytes, which no client id matches',
        'Make it a VARCHAR',
      );
  }

  /** `{bcrypt}`, unless the table has bare bcrypt: Spring's plain `BCryptPasswordEncoder` reads no prefix. */
  async hashPrefix(): Promise<string> {
    const bare = await this.database.select(
      "SELECT 1 FROM oauth_client_details WHERE client_secret LIKE '$2%' LIMIT 1",
    );
    return bare.length > 0 ? '' : '{bcrypt}';
  }

  private rowsOf(db: Sql, clientIds: readonly string[]): Promise<CurrentRow[]> {
    const version = securityVersionOfRow(db, CLIENT, db.dialect.asText('c.client_id'));
    const sql = `SELECT c.*, ${version} AS uaa_security_version FROM oauth_client_details c WHERE client_id IN (?)`;
    return amongFitting(clientIds, (some) => selectIn<CurrentRow>(db, sql, some));
  }
}
