import { sha256 } from '../secrets/digest.js';

export interface Sighting {
  readonly mark: string;
  readonly checksum?: number;
}

/** One kind of row that people edit by hand, and that cached answers rest on. */
export interface Watched {
  readonly kind: string;
  /** An edit to any of these may change one. */
  readonly tables: readonly string[];
  /** The one among them whose new rows concern nobody who is watched already. */
  readonly ownTable?: string | undefined;
  /** Those that still exist, as they are now. */
  read(ids: readonly string[]): Promise<Map<string, Sighting>>;
  /** The watched ids whose checksum no longer holds. Without it, or if it gives nothing, all are read. */
  suspects?(): Promise<string[] | undefined>;
  tagOf(id: string): string;
}

/** One such row, as an answer found it. */
export interface Subject {
  readonly kind: string;
  readonly id: string;
  readonly mark: string;
}

export function fingerprintOfParts(...parts: unknown[]): string {
  return sha256(JSON.stringify(parts)).slice(0, 16);
}
