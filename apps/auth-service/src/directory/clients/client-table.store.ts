import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { textOf, type WriteSigns } from '../../core/sql/catalog.js';
import { type PageRequest, selectPage } from '../../core/sql/paging.js';
import { quoted } from '../../core/sql/sql.js';

const TABLE = 'oauth_client_details';
const SELECT_IDS = `SELECT client_id AS id FROM ${TABLE}`;

export interface TableVersion {
  readonly signs: WriteSigns;
  /** The same for as long as the rows are. */
  readonly content: string;
}

/** What is asked of the table of clients as a whole. */
@Injectable()
export class ClientTableStore {
  constructor(private readonly database: Database) {}

  async ids(): Promise<string[]> {
    return (await this.database.forLongQueries.select<{ id: unknown }>(SELECT_IDS)).map(idIn);
  }

  /** In the order of their characters, whatever the column's collation. */
  async idsOn(request: PageRequest): Promise<string[]> {
    const key = this.database.dialect.exactText('client_id');
    const listing = { select: SELECT_IDS, filters: [], key, keyOf: idIn };
    return (await selectPage(this.database, listing, request)).items.map(idIn);
  }

  /** The database adds up the rows only where its signs of writing leave a doubt. */
  async version(last: TableVersion | undefined): Promise<TableVersion> {
    const signs = await this.database.catalog.writeSigns([TABLE], last?.signs);
    return { signs, content: last && showNoWrite(last.signs, signs) ? last.content : await this.checksum() };
  }

  /** Always another, where the database has none. */
  private async checksum(): Promise<string> {
    const { catalog, dialect } = this.database;
    const columns = (await catalog.columnsOf(TABLE)).map(({ exactName }) => quoted(exactName));
    const ofRow = dialect.checksumOf?.(columns);
    if (ofRow === undefined) return randomUUID();
    return JSON.stringify(
      await this.database.select(`SELECT COUNT(*) AS n, SUM(${ofRow}) AS sum FROM ${TABLE}`),
    );
  }
}

function showNoWrite(before: WriteSigns, now: WriteSigns): boolean {
  const ofTable = now.ofTable(TABLE, false);
  const isTableSame = ofTable !== undefined && ofTable === before.ofTable(TABLE, false);
  const isDatabaseSame = now.ofDatabase === before.ofDatabase;
  return now.areExact
    ? isTableSame || (isDatabaseSame && now.ofDatabase !== undefined)
    : isTableSame && isDatabaseSame;
}

function idIn({ id }: { id: unknown }): string {
  return textOf(id);
}
