import type { ServerResponse } from 'node:http';
import { EVERYTHING, type Heartbeat, type StreamStart } from '@nest-uaa/protocol';
import { chunksOf } from '../../infra/database/sql/sql.js';
import { tagsConcerning } from '../../tokens/records/tags.js';

/** With more waiting changes than this, it is cheaper to tell the guard to drop its whole cache. */
const MAX_WAITING_TAGS = 200_000;
const MAX_BLOCKED_MS = 30_000;

/** One guard's stream. Changes wait here, each once, until its connection takes more; a burst never cuts it off. */
export class Follower {
  private readonly waiting = new Set<string>();
  private blockedAt: number | undefined;
  private isStarted = false;

  constructor(
    private readonly response: ServerResponse,
    private readonly audience: string | undefined,
  ) {
    response.on('drain', () => {
      this.blockedAt = undefined;
      this.flush();
    });
  }

  /** Sends the `ready` event, and then the changes that were added before it. */
  start(ready: StreamStart): void {
    // x-accel-buffering keeps nginx from buffering events.
    this.response.writeHead(200, {
      'content-type': 'text/event-stream',
      'cache-control': 'no-store, no-transform',
      'x-accel-buffering': 'no',
    });
    this.isStarted = true;
    this.write(eventOf('ready', JSON.stringify(ready)));
    this.flush();
  }

  add(tags: readonly string[]): void {
    if (this.waiting.has(EVERYTHING)) return;
    for (const tag of tagsConcerning(this.audience, tags)) this.waiting.add(tag);
    if (this.waiting.size > MAX_WAITING_TAGS) {
      this.waiting.clear();
      this.waiting.add(EVERYTHING);
    }
    this.flush();
  }

  /** A heartbeat promises that nothing was missed, so it never overtakes a change. */
  beat(heartbeat: Heartbeat): void {
    if (this.isStarted && this.blockedAt === undefined)
      this.write(eventOf('heartbeat', JSON.stringify(heartbeat)));
    else if (performance.now() - (this.blockedAt ?? Infinity) > MAX_BLOCKED_MS) this.response.destroy();
  }

  end(): void {
    this.isStarted = false;
    this.response.end();
  }

  private flush(): void {
    if (!this.isStarted || this.blockedAt !== undefined || this.waiting.size === 0) return;
    const events = [...chunksOf([...this.waiting])].map((tags) => eventOf('change', tags.join(' ')));
    this.waiting.clear();
    this.write(events.join(''));
  }

  private write(text: string): void {
    if (!this.response.write(text)) this.blockedAt ??= performance.now();
  }
}

function eventOf(name: string, data: string): string {
  return `event: ${name}\ndata: ${data}\n\n`;
}
