import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { textOf, type WriteSigns } from '../../infra/database/sql/catalog.js';
import { type PageRequest, selectPage } from '../../infra/database/sql/paging.js';
import { quoted } from '../../infra/database/sql/sql.js';
import { sha256 } from '../../infra/secrets/digest.js';

const TABLE = 'oauth_client_details';
const INDEXED_COLUMNS = ['client_id', 'web_server_redirect_uri', 'additional_information'];

export interface TableVersion {
  readonly signs: WriteSigns;
  /** The same for as long as the rows are. */
  readonly content: string;
}

/** What is asked of the table of clients as a whole. */
@Injectable()
export class ClientTableStore {
  constructor(private readonly database: Database) {}

  /** By id, a mark that changes with the columns that `ClientIndex` rests on. */
  async marks(): Promise<Map<string, string>> {
    const { dialect } = this.database;
    const columns = await this.columns();
    const mark =
      dialect.checksumOf?.(columns) ?? dialect.joined(...columns.map((each) => `COALESCE(${each}, '')`));
    const marks = new Map<string, string>();
    const sql = `SELECT client_id AS id, ${mark} AS mark FROM ${TABLE}`;
    for await (const row of this.database.stream<{ id: unknown; mark: unknown }>(sql))
      marks.set(idIn(row), sha256(textOf(row.mark)));
    return marks;
  }

  /** In the order of their characters, whatever the column's collation. */
  async idsOn(request: PageRequest): Promise<string[]> {
    const key = this.database.dialect.exactText('client_id');
    const listing = { select: `SELECT client_id AS id FROM ${TABLE}`, filters: [], key, keyOf: idIn };
    return (await selectPage(this.database, listing, request)).items.map(idIn);
  }

  /** The database adds up the rows only where its signs of writing leave a doubt. */
  async version(last: TableVersion | undefined): Promise<TableVersion> {
    const signs = await this.database.catalog.writeSigns([TABLE], last?.signs);
    return { signs, content: last && showNoWrite(last.signs, signs) ? last.content : await this.checksum() };
  }

  /** Always another, where the database has none. */
  private async checksum(): Promise<string> {
    const ofRow = this.database.dialect.checksumOf?.(await this.columns());
    if (ofRow === undefined) return randomUUID();
    return JSON.stringify(
      await this.database.select(`SELECT COUNT(*) AS n, SUM(${ofRow}) AS sum FROM ${TABLE}`),
    );
  }

  private async columns(): Promise<string[]> {
    const columns = await this.database.catalog.columnsOf(TABLE);
    return columns
      .filter(({ name }) => INDEXED_COLUMNS.includes(name))
      .map(({ exactName }) => quoted(exactName));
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
