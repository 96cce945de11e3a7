import { Injectable } from '@nestjs/common';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { FoundToken, StoredToken } from './token.js';

export type ForeignKind = 'access' | 'refresh';

/** Something that ended here, and must also end those tokens of another server that have not been seen yet. */
export type Ending =
  | { readonly of: 'authorizations' | 'their access tokens'; readonly authorizationIds: readonly string[] }
  | { readonly of: 'holder of a name'; readonly username: string }
  | { readonly of: 'JWTs' }
  | { readonly of: 'client'; readonly clientId: string }
  | { readonly of: 'user at client'; readonly userId: string; readonly clientId: string };

/** A place where another server keeps the tokens it issued. We adopt one when it is first presented. */
export interface ForeignTokenSource {
  /** Those in our database that `endedAtSource` reads, and whether this token rests on them. */
  readonly tables: readonly string[];
  isInTables(token: StoredToken): boolean;
  /** Stores the token under `id` if this source vouches for it. Returns whether there may now be such a record. */
  adopt(value: string, id: string, kinds: readonly ForeignKind[]): Promise<boolean>;
  /** Those of its adopted tokens that the other server has since ended. */
  endedAtSource(found: readonly FoundToken[]): Promise<StoredToken[]>;
  /** Whether the other server can be asked about this adopted token only by its value, which is not stored. */
  isCheckedByValue(token: StoredToken): boolean;
  /** For such a token. Nothing when there is no way to ask any more. */
  isHeld(token: StoredToken, value: string): Promise<boolean | undefined>;
  /** The audience that the other server gave, if the token was adopted from this source. */
  audienceOf(token: StoredToken): readonly string[] | undefined;
  /** Called in the transaction that ends them. */
  note(db: Sql, ending: Ending): Promise<void>;
}

/** The port for tokens issued elsewhere. Later wings add their sources as they are made. */
@Injectable()
export class ForeignTokens implements ForeignTokenSource {
  private readonly sources: ForeignTokenSource[] = [];

  add(source: ForeignTokenSource): void {
    this.sources.push(source);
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

  async isHeld(token: StoredToken, value: string): Promise<boolean | undefined> {
    return this.sources.find((source) => source.isCheckedByValue(token))?.isHeld(token, value);
  }

  audienceOf(token: StoredToken): readonly string[] | undefined {
    return this.sources.map((source) => source.audienceOf(token)).find(Boolean);
  }

  async note(db: Sql, ending: Ending): Promise<void> {
    for (const source of this.sources) await source.note(db, ending);
  }
}
