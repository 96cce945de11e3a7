import { EVERYTHING } from '@nest-uaa/protocol';

/**
 * Which tags changed lately, and in what order. Entries are compared with this when they are read, so a change
 * also catches an answer that was still on its way, and no index from tags to entries is needed.
 */
export class RecentChanges {
  private count = 0;
  private newer = new Map<string, number>();
  private older = new Map<string, number>();
  private newerSince = 0;
  /** Whatever is older than this counts as changed. */
  private everythingAt = 0;

  /** Take it before reading the source of truth. */
  get position(): number {
    return this.count;
  }

  /** How many tags have come since `forgetOlder`. */
  get size(): number {
    return this.newer.size;
  }

  add(tags: readonly string[]): void {
    this.count++;
    if (tags.includes(EVERYTHING)) this.everythingAt = this.count;
    else for (const tag of tags) this.newer.set(tag, this.count);
  }

  affect(tags: readonly string[], since: number): boolean {
    if (since === this.count) return false;
    return (
      this.everythingAt > since ||
      tags.some((tag) => (this.newer.get(tag) ?? this.older.get(tag) ?? 0) > since)
    );
  }

  /** Whether this very tag has come, however long ago, and is still remembered. */
  names(tag: string): boolean {
    return this.newer.has(tag) || this.older.has(tag);
  }

  /** Forgets what came before the previous call. A position from then can no longer be judged, and counts as affected. */
  forgetOlder(): void {
    this.everythingAt = Math.max(this.everythingAt, this.newerSince);
    this.newerSince = this.count;
    this.older = this.newer;
    this.newer = new Map();
  }
}
