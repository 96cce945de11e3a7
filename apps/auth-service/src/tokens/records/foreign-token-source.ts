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

/** Implement this to accept the tokens that another server issued. Each is copied into our store when it is first presented. */
export abstract class ForeignTokenSource {
  /** The tables in our database that `endedAtSource` reads. They are watched for changes. */
  abstract readonly tables: readonly string[];
  /** Whether this token depends on those tables. */
  abstract isInTables(token: StoredToken): boolean;
  /** Stores the token under `id` if the other server issued it. Returns whether there may now be such a record. */
  abstract adopt(value: string, id: string, kinds: readonly ForeignKind[]): Promise<boolean>;
  /** Returns those of its adopted tokens that the other server has since ended. */
  abstract endedAtSource(found: readonly FoundToken[]): Promise<StoredToken[]>;
  /** Whether the other server can be asked about this adopted token only by its value, which is not stored. */
  abstract isCheckedByValue(token: StoredToken): boolean;
  /** Asks about such a token. Returns nothing when the other server cannot be asked any more. */
  abstract isValidAtSource(token: StoredToken, value: string): Promise<boolean | undefined>;
  /** Returns the audience that the other server gave, if the token was adopted from this source. */
  abstract audienceOf(token: StoredToken): readonly string[] | undefined;
  /** Records an ending in the transaction that makes it, so that the tokens it covers are not adopted later. */
  abstract note(db: Sql, ending: Ending): Promise<void>;
}
