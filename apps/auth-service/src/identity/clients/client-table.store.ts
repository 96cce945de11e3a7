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
  /** It changes whenever the rows do. */
  readonly content: string;
}

/** Queries about the table of clients as a whole. */
@Injectable()
export class ClientTableStore {
  constructor(private readonly database: Database) {}

  /** By client id, a digest of the columns that `ClientIndex` uses. */
  async fingerprints(): Promise<Map<string, string>> {
    const { dialect } = this.database;
    const columns = await this.columns();
    const fingerprint =
      dialect.checksumOf?.(columns) ?? dialect.joined(...columns.map((each) => `COALESCE(${each}, '')`));
    const fingerprints = new Map<string, string>();
    const sql = `SELECT client_id AS id, ${fingerprint} AS fingerprint FROM ${TABLE}`;
    for await (const row of this.database.stream<{ id: unknown; fingerprint: unknown }>(sql))
      fingerprints.set(idIn(row), sha256(textOf(row.fingerprint)));
    return fingerprints;
  }

  /** The ids are in the order of their characters, whatever the column's collation. */
  async idsOn(request: PageRequest): Promise<string[]> {
    const key = this.database.dialect.exactText('client_id');
    const listing = { select: `SELECT client_id AS id FROM ${TABLE}`, filters: [], key, keyOf: idIn };
    return (await selectPage(this.database, listing, request)).items.map(idIn);
  }

  /** The checksum reads every row, so it is skipped when the database's own statistics show that nothing was written. */
  async version(last: TableVersion | undefined): Promise<TableVersion> {
    const signs = await this.database.catalog.writeSigns([TABLE], last?.signs);
    return { signs, content: last && showNoWrite(last.signs, signs) ? last.content : await this.checksum() };
  }

  /** A database without a checksum function gets a random value, so that the rows always count as changed. */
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
