import type { Sql } from '../database/sql/sql.js';

/** Who did it: `user:NAME`, `client:ID` or `cli:LOGIN`. A failed sign-in has only an address. */
export interface Actor {
  readonly name?: string | undefined;
  readonly address?: string | undefined;
  /** Throws unless their session or token is still valid, and locks what it depends on until the transaction commits. */
  readonly assertEntitled?: (transaction: Sql) => Promise<unknown>;
  /** Runs after the work, and throws to undo an outcome that they may not cause, such as leaving no administrator. */
  readonly assertAcceptable?: (transaction: Sql) => Promise<void>;
}

export function userActor({ username }: { readonly username: string }, address: string): Actor {
  return { name: `user:${username}`, address };
}

export function clientActor({ clientId }: { readonly clientId: string }, address: string): Actor {
  return { name: `client:${clientId}`, address };
}
