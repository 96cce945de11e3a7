import { type Clock, type Heartbeat, LEASE_MS } from '@nest-uaa/protocol';

const LATE_MS = 1000;
const MAX_LATE_IN_A_ROW = 20;

/** How far heartbeats can be relied on. Each counts from when it was sent, so holding a stream back gains it no time. */
export class StreamTrust {
  /** By `Clock.elapsed()`. */
  until = -Infinity;
  /** The server's count of time for this stream began no earlier than this. */
  private origin = -Infinity;
  private lateInARow = 0;

  constructor(private readonly clock: Clock) {}

  /** Call it before the request leaves. */
  beginStream(): void {
    this.origin = this.clock.elapsed();
    this.lateInARow = 0;
  }

  /** Returns false after many late heartbeats in a row. A slow start or a drifting clock causes that, and reconnecting mends it. */
  hear({ atMs, validMs }: Heartbeat): boolean {
    const now = this.clock.elapsed();
    // Nothing arrives before it was sent, so here the server's clock runs faster than ours.
    this.origin = Math.min(this.origin, now - atMs);
    const sentAt = this.origin + atMs;
    this.until = Math.max(this.until, sentAt + Math.min(validMs, LEASE_MS));
    this.lateInARow = now - sentAt > LATE_MS ? this.lateInARow + 1 : 0;
    return this.lateInARow < MAX_LATE_IN_A_ROW;
  }
}
