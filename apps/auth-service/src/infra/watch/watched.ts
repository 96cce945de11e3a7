import { sha256 } from '../secrets/digest.js';

export interface RowState {
  readonly fingerprint: string;
  readonly checksum?: number;
}

/** One kind of row that people edit by hand, and that cached answers depend on. */
export abstract class Watched {
  abstract readonly kind: string;
  /** An edit to any of these may change one. */
  abstract readonly tables: readonly string[];
  /** The table whose new rows cannot affect a row that is watched already. */
  abstract readonly ownTable?: string | undefined;
  /** Reads the rows that still exist. */
  abstract read(ids: readonly string[]): Promise<Map<string, RowState>>;
  /** The watched ids whose checksum has changed. Without this method, or if it returns nothing, all rows are read. */
  abstract suspects?(): Promise<string[] | undefined>;
  abstract tagOf(id: string): string;
}

/** One such row, as it was when an answer was made from it. */
export interface WatchedRow {
  readonly kind: string;
  readonly id: string;
  readonly fingerprint: string;
}

export function fingerprintOfParts(...parts: unknown[]): string {
  return sha256(JSON.stringify(parts)).slice(0, 16);
}
