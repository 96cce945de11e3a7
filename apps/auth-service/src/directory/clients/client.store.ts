import { Injectable } from '@nestjs/common';
import type { Change } from '../../core/changes/change-log.js';
import { Database } from '../../core/database/database.js';
import { noRowsIfUnfit } from '../../core/sql/database-error.js';
import { exactly, insertRows, selectIn } from '../../core/sql/sql.js';
import { withLowerCaseKeys } from '../../core/sql/table-columns.js';
import { type Client, clientTag } from './client.js';
import { blankClientRow, clientFromRow, type ClientRow } from './client-row.js';

@Injectable()
export class ClientStore {
  constructor(private readonly database: Database) {}

  /** Keyed by the stored id, so that a lookup in the result is exact whatever the column's collation. */
  async findMany(clientIds: readonly string[]): Promise<Map<string, Client>> {
    const rows = (await this.rowsOf(clientIds)).map(withLowerCaseKeys);
    return new Map(rows.map((row) => [row.client_id, clientFromRow(row)]));
  }

  async all(): Promise<Client[]> {
    return (await this.database.select<ClientRow>('SELECT * FROM oauth_client_details'))
      .map(withLowerCaseKeys)
      .map(clientFromRow);
  }

  /** Holds the row until the commit, so that two edits cannot undo each other. */
  async lock(change: Change, clientId: string): Promise<ClientRow | undefined> {
    const sql = `SELECT * FROM oauth_client_details WHERE ${exactly(change, 'client_id')} ${change.dialect === 'mysql' ? 'FOR UPDATE' : ''}`;
    return (await change.select<ClientRow>(sql, [clientId, clientId])).map(withLowerCaseKeys)[0];
  }

  async insert(change: Change, row: ClientRow): Promise<void> {
    await insertRows(change, 'oauth_client_details', [row]);
    await deleteApprovals(change, row.client_id);
    change.announce([clientTag(row.client_id)]);
  }

  async update(change: Change, row: ClientRow): Promise<void> {
    const { client_id: id } = row;
    const columns = Object.keys(blankClientRow(id, null)).slice(1) as (keyof ClientRow)[];
    await change.execute(
      `UPDATE oauth_client_details SET ${columns.map((column) => `${column} = ?`).join(', ')} WHERE ${exactly(change, 'client_id')}`,
      [...columns.map((column) => row[column]), id, id],
    );
    change.announce([clientTag(id)]);
  }

  async delete(change: Change, clientId: string): Promise<void> {
    await change.execute(`DELETE FROM oauth_client_details WHERE ${exactly(change, 'client_id')}`, [
      clientId,
      clientId,
    ]);
    await deleteApprovals(change, clientId);
    change.announce([clientTag(clientId)]);
  }

  /** `{bcrypt}`, unless the table holds bare bcrypt: Spring's plain `BCryptPasswordEncoder` reads no prefix. */
  async hashPrefix(): Promise<string> {
    const bare = await this.database.select(
      "SELECT 1 FROM oauth_client_details WHERE client_secret LIKE '$2%' LIMIT 1",
    );
    return bare.length > 0 ? '' : '{bcrypt}';
  }

  private async rowsOf(clientIds: readonly string[]): Promise<ClientRow[]> {
    try {
      return await selectIn<ClientRow>(
        this.database,
        'SELECT * FROM oauth_client_details WHERE client_id IN (?)',
        clientIds,
      );
    } catch (error) {
      const rows: ClientRow[] = noRowsIfUnfit(error);
      // One id outside the table's character set fails the whole query, and must not hide the others.
      if (clientIds.length > 1)
        for (const clientId of clientIds) rows.push(...(await this.rowsOf([clientId])));
      return rows;
    }
  }
}

async function deleteApprovals(change: Change, clientId: string): Promise<void> {
  await change
    .execute(`DELETE FROM oauth_approvals WHERE ${exactly(change, 'clientId')}`, [clientId, clientId])
    .catch(noRowsIfUnfit);
}
