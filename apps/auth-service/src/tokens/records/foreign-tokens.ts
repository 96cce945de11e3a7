import { Injectable } from '@nestjs/common';
import type { Sql } from '../../infra/database/sql/sql.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { type Ending, type ForeignKind, ForeignTokenSource } from './foreign-token-source.js';
import type { FoundToken, StoredToken } from './token.js';

/** Asks every `ForeignTokenSource`. */
@Injectable()
export class ForeignTokens {
  constructor(private readonly implementations: Implementations) {}

  private get sources(): readonly ForeignTokenSource[] {
    return this.implementations.of(ForeignTokenSource);
  }

  get tables(): string[] {
    return this.sources.flatMap(({ tables }) => tables);
  }

  isInTables(token: StoredToken): boolean {
    return this.sources.some((source) => source.isInTables(token));
  }

  async adopt(value: string, id: string, kinds: readonly ForeignKind[]): Promise<boolean> {
    for (const source of this.sources) if (await source.adopt(value, id, kinds)) return true;
    return false;
  }

  async endedAtSource(found: readonly FoundToken[]): Promise<StoredToken[]> {
    return (await Promise.all(this.sources.map((source) => source.endedAtSource(found)))).flat();
  }

  isCheckedByValue(token: StoredToken): boolean {
    return this.sources.some((source) => source.isCheckedByValue(token));
  }

  async isValidAtSource(token: StoredToken, value: string): Promise<boolean | undefined> {
    return this.sources.find((source) => source.isCheckedByValue(token))?.isValidAtSource(token, value);
  }

  audienceOf(token: StoredToken): readonly string[] | undefined {
    return this.sources.map((source) => source.audienceOf(token)).find(Boolean);
  }

  async note(db: Sql, ending: Ending): Promise<void> {
    for (const source of this.sources) await source.note(db, ending);
  }
}
