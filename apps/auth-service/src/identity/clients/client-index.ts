import { setImmediate as letOthersRun } from 'node:timers/promises';
import { Clock, EVERYTHING } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import pLimit from 'p-limit';
import { chunksOf } from '../../infra/database/sql/sql.js';
import type { ChangeFeed } from '../../infra/events/change-feed.js';
import { EventStore } from '../../infra/events/event.store.js';
import { ClientLookup } from './client-lookup.js';
import { ClientTableStore, type TableVersion } from './client-table.store.js';
import type { Client } from './client.js';
import { originOf } from './origins.js';

/** Once the last scan is this old, a question starts another in the background, to find edits made in SQL. */
const RESCAN_AFTER_MS = 1000;
/** Once it is this old, the question waits for the new scan. */
const TRUSTED_MS = 2000;
/** With more clients than this, a miss does not force a scan: anyone can cause a miss, and a scan may read every row. */
const FEW_CLIENTS = 100;
const EVENTS_AT_ONCE = 500;

/** A key of the index. A client without a token format of its own is listed under `default`. */
export type IndexKey =
  | `origin ${string}`
  | `lower-case id ${string}`
  | `${Client['profile']} with ${NonNullable<Client['tokenFormat']> | 'default'} tokens`;

/** The last scan of the table. */
interface Scan {
  at: number;
  version?: TableVersion | undefined;
  /** By client id, for the rows that have been read. */
  readonly fingerprints: Map<string, string>;
  next?: Promise<void> | undefined;
}

/**
 * Tells whether any of the operator's clients has an `IndexKey`, such as an origin, from memory. It reads all clients at
 * the first question, and after that only those that have changed. It does nothing while nobody asks.
 */
@Injectable()
export class ClientIndex {
  private readonly keysById = new Map<string, readonly IndexKey[]>();
  private readonly counts = new Map<IndexKey, number>();
  /** Reads run one at a time, so that an older reading of a client never replaces a newer one. */
  private readonly oneAtATime = pLimit(1);
  private feed: ChangeFeed | undefined;
  /** It is replaced when events may have been missed. */
  private scan: Scan = { at: -Infinity, fingerprints: new Map() };
  private announced: Promise<void> | undefined;
  private isInUse = false;

  constructor(
    private readonly clients: ClientLookup,
    private readonly table: ClientTableStore,
    private readonly events: EventStore,
    private readonly clock: Clock,
  ) {}

  /** Only the server calls this, because the command follows no changes. */
  follow(feed: ChangeFeed): void {
    this.feed = feed;
    feed.changes.subscribe((tags) => this.note(tags));
  }

  async hasAny(keys: readonly IndexKey[]): Promise<boolean> {
    this.isInUse = true;
    const { scan } = this;
    const age = this.clock.elapsed() - scan.at;
    if (age > RESCAN_AFTER_MS) {
      const next = this.rescan(scan);
      if (age > TRUSTED_MS) await next;
      else next.catch(() => undefined);
    }
    await this.announced;
    return scan === this.scan ? this.hadAny(keys) : this.hasAny(keys);
  }

  /**
   * Like `hasAny`, but it first reads what the command or another replica has announced since the last poll. With few
   * clients it also scans the table before it answers no.
   */
  async hasAnyNow(keys: readonly IndexKey[]): Promise<boolean> {
    const events = this.feed && (await this.events.from(this.feed.position.lastId + 1, EVENTS_AT_ONCE));
    this.note((events ?? []).flatMap(({ tags }) => tags.split(' ')));
    if (await this.hasAny(keys)) return true;
    if (this.keysById.size > FEW_CLIENTS) return false;
    await this.rescan(this.scan);
    return this.hasAny(keys);
  }

  /** Answers from what was last read, so it also works while the database is down. */
  hadAny(keys: readonly IndexKey[]): boolean {
    return keys.some((key) => this.counts.has(key));
  }

  private note(tags: readonly string[]): void {
    if (!this.isInUse) return;
    const startOver = (): void => void (this.scan = { at: -Infinity, fingerprints: new Map() });
    const ids = [...new Set(tags.flatMap((tag) => clientIdIn(tag) ?? []))];
    if (tags.includes(EVERYTHING)) startOver();
    if (ids.length === 0) return;
    // An edit in SQL that undoes this change would leave the fingerprints as they were.
    for (const id of ids) this.scan.fingerprints.delete(id);
    this.scan.version = undefined;
    this.announced = this.read(ids).catch(startOver);
  }

  private rescan(scan: Scan): Promise<void> {
    return (scan.next ??= this.findEdits(scan).finally(() => (scan.next = undefined)));
  }

  private async findEdits(scan: Scan): Promise<void> {
    const [at, last] = [this.clock.elapsed(), scan.version];
    scan.version = await this.table.version(last);
    if (scan.version.content !== last?.content)
      await this.readChanged(scan).catch((error: unknown) => {
        scan.version = undefined;
        throw error;
      });
    scan.at = at;
  }

  private async readChanged({ fingerprints }: Scan): Promise<void> {
    const current = await this.table.fingerprints();
    const rowless = [...this.keysById.keys(), ...this.clients.idsInSettings].filter((id) => !current.has(id));
    const changed = [...current.keys()].filter((id) => current.get(id) !== fingerprints.get(id));
    for (const ids of chunksOf([...rowless, ...changed])) {
      await this.read(ids);
      for (const id of ids) {
        const fingerprint = current.get(id);
        if (fingerprint === undefined) fingerprints.delete(id);
        else fingerprints.set(id, fingerprint);
      }
      await letOthersRun();
    }
  }

  private read(ids: readonly string[]): Promise<void> {
    return this.oneAtATime(async () => {
      const found = await this.clients.findEach(ids);
      for (const [index, id] of ids.entries()) {
        const client = found[index];
        this.count(this.keysById.get(id) ?? [], -1);
        if (client && !client.isSelfRegistered) this.keysById.set(id, keysOf(client));
        else this.keysById.delete(id);
        this.count(this.keysById.get(id) ?? [], 1);
      }
    });
  }

  private count(keys: readonly IndexKey[], step: 1 | -1): void {
    for (const key of keys) {
      const count = (this.counts.get(key) ?? 0) + step;
      if (count > 0) this.counts.set(key, count);
      else this.counts.delete(key);
    }
  }
}

function keysOf({ clientId, profile, tokenFormat, redirectUris, allowedOrigins }: Client): IndexKey[] {
  const addresses = [...redirectUris.filter((uri) => !uri.includes('*')), ...allowedOrigins];
  return [
    `lower-case id ${clientId.toLowerCase()}`,
    `${profile} with ${tokenFormat ?? 'default'} tokens`,
    ...addresses.flatMap((each) => originOf(each) ?? []).map((origin) => `origin ${origin}` as const),
  ];
}

/** The reverse of `clientTag`. */
function clientIdIn(tag: string): string | undefined {
  return tag.startsWith('c:') ? decodeURIComponent(tag.slice(2)) : undefined;
}
