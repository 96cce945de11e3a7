import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import type { Sighting, SpringStore } from '../formats/spring-store.js';
import {
  type SpringBlobs,
  type SpringKind,
  type SpringToken,
  springTokenId,
  usualRowKey,
} from '../formats/spring-token.js';
import { SharedScan } from './shared-scan.js';
import { SpringIndexStore } from './spring-index.store.js';
import { SpringTable } from './spring-table.js';
import { SpringTablesStore } from './spring-tables.store.js';

/** The tokens of Spring's `JdbcTokenStore`. */
@Injectable()
export class JdbcTokens implements SpringStore, OnModuleInit, OnModuleDestroy {
  private readonly tables: Readonly<Record<SpringKind, SpringTable>>;
  private readonly byRefreshToken: SharedScan;

  constructor(
    private readonly rows: SpringTablesStore,
    index: SpringIndexStore,
  ) {
    this.tables = {
      access: new SpringTable('access', rows, index),
      refresh: new SpringTable('refresh', rows, index),
    };
    this.byRefreshToken = new SharedScan(rows, 'access', 'refresh_token');
  }

  async onModuleInit(): Promise<void> {
    for (const table of Object.values(this.tables)) await table.look();
  }

  startIndexing(): void {
    for (const table of Object.values(this.tables)) table.start();
  }

  onModuleDestroy(): void {
    for (const table of Object.values(this.tables)) table.stop();
  }

  has(kind: SpringKind): boolean {
    return this.tables[kind].exists;
  }

  async find(kind: SpringKind, value: string): Promise<Sighting | undefined> {
    const found = await this.tables[kind].find(springTokenId(value));
    if (!found) return undefined;
    const { authentication_id: key, token_id: tokenId } = found.row;
    return {
      blobs: found.row,
      label: `with token_id ${tokenId.slice(0, 8)}…`,
      issuedAfter: found.issuedAfter,
      place: key ? { row: { key, tokenId } } : {},
    };
  }

  async accessBeside(refresh: SpringToken, value: string): Promise<SpringBlobs | undefined> {
    if (!this.has('access')) return undefined;
    const tokenId = springTokenId(value);
    const usual = (await this.rows.byKey(usualRowKey(refresh))).find((row) => row.refresh_token === tokenId);
    return usual ?? this.byRefreshToken.find(tokenId);
  }

  /** Those of the rows that no longer have their token. None once Spring's table has been dropped. */
  async goneAmong<Row extends { key: string; tokenId: string }>(rows: readonly Row[]): Promise<Row[]> {
    const present = rows.length > 0 && (await this.rows.tokenIdsAt(rows.map(({ key }) => key)));
    return present ? rows.filter(({ tokenId }) => !present.has(tokenId)) : [];
  }
}
