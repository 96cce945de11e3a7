import { setImmediate as nextTurn } from 'node:timers/promises';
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

/** Edits in SQL are looked for in the background after the first, and a caller waits for that after the second. */
const LOOK_AFTER_MS = 1000;
const TRUSTED_MS = 2000;
/** Anyone can ask for what no client has, and a look may have the database add up every row. */
const FEW_CLIENTS = 100;
const EVENTS_AT_ONCE = 500;

/** Something that is true of a client. The format is `default` where the client names none. */
export type Trait =
  | `origin ${string}`
  | `lower-case id ${string}`
  | `${Client['profile']} with ${NonNullable<Client['tokenFormat']> | 'default'} tokens`;

/** The last look at the table. */
interface Look {
  at: number;
  version?: TableVersion | undefined;
  /** Of the rows that have been read. */
  readonly marks: Map<string, string>;
  next?: Promise<void> | undefined;
}

/**
 * Tells whether any of the operator's clients has a trait, without reading them. It reads all at the first question, and
 * after that only those that have changed. It does nothing while nobody asks.
 */
@Injectable()
export class ClientIndex {
  private readonly traitsById = new Map<string, readonly Trait[]>();
  private readonly counts = new Map<Trait, number>();
  /** So that an older reading of a client never replaces a newer one. */
  private readonly inTurn = pLimit(1);
  private feed: ChangeFeed | undefined;
  /** It is replaced when events may have been missed. */
  private look: Look = { at: -Infinity, marks: new Map() };
  private announced: Promise<void> | undefined;
  private isInUse = false;

  constructor(
    private readonly directory: ClientLookup,
    private readonly table: ClientTableStore,
    private readonly events: EventStore,
    private readonly clock: Clock,
  ) {}

  /** For the server. The command follows no changes. */
  follow(feed: ChangeFeed): void {
    this.feed = feed;
    feed.changes.subscribe((tags) => this.note(tags));
  }

  async hasAny(traits: readonly Trait[]): Promise<boolean> {
    this.isInUse = true;
    const { look } = this;
    const age = this.clock.elapsed() - look.at;
    if (age > LOOK_AFTER_MS) {
      const next = this.lookAgain(look);
      if (age > TRUSTED_MS) await next;
      else next.catch(() => undefined);
    }
    await this.announced;
    return look === this.look ? this.hadAny(traits) : this.hasAny(traits);
  }

  /** It first reads what the command or another replica has announced since the last poll, and among few clients it looks for edits before a no. */
  async hasAnyNow(traits: readonly Trait[]): Promise<boolean> {
    const events = this.feed && (await this.events.from(this.feed.position.lastId + 1, EVENTS_AT_ONCE));
    this.note((events ?? []).flatMap(({ tags }) => tags.split(' ')));
    if (await this.hasAny(traits)) return true;
    if (this.traitsById.size > FEW_CLIENTS) return false;
    await this.lookAgain(this.look);
    return this.hasAny(traits);
  }

  /** As far as is known, for an outage. */
  hadAny(traits: readonly Trait[]): boolean {
    return traits.some((trait) => this.counts.has(trait));
  }

  private note(tags: readonly string[]): void {
    if (!this.isInUse) return;
    const startOver = (): void => void (this.look = { at: -Infinity, marks: new Map() });
    const ids = [...new Set(tags.flatMap((tag) => clientIdIn(tag) ?? []))];
    if (tags.includes(EVERYTHING)) startOver();
    if (ids.length === 0) return;
    // An edit in SQL that undoes this change would leave the marks as they were.
    for (const id of ids) this.look.marks.delete(id);
    this.look.version = undefined;
    this.announced = this.read(ids).catch(startOver);
  }

  private lookAgain(look: Look): Promise<void> {
    return (look.next ??= this.lookForEdits(look).finally(() => (look.next = undefined)));
  }

  private async lookForEdits(look: Look): Promise<void> {
    const [at, last] = [this.clock.elapsed(), look.version];
    look.version = await this.table.version(last);
    if (look.version.content !== last?.content)
      await this.readChanged(look).catch((error: unknown) => {
        look.version = undefined;
        throw error;
      });
    look.at = at;
  }

  private async readChanged({ marks }: Look): Promise<void> {
    const current = await this.table.marks();
    const rowless = [...this.traitsById.keys(), ...this.directory.idsInSettings].filter(
      (id) => !current.has(id),
    );
    const changed = [...current.keys()].filter((id) => current.get(id) !== marks.get(id));
    for (const ids of chunksOf([...rowless, ...changed])) {
      await this.read(ids);
      for (const id of ids) {
        const mark = current.get(id);
        if (mark === undefined) marks.delete(id);
        else marks.set(id, mark);
      }
      await nextTurn();
    }
  }

  private read(ids: readonly string[]): Promise<void> {
    return this.inTurn(async () => {
      const clients = await this.directory.findEach(ids);
      for (const [index, id] of ids.entries()) {
        const client = clients[index];
        this.count(this.traitsById.get(id) ?? [], -1);
        if (client && !client.isSelfRegistered) this.traitsById.set(id, traitsOf(client));
        else this.traitsById.delete(id);
        this.count(this.traitsById.get(id) ?? [], 1);
      }
    });
  }

  private count(traits: readonly Trait[], step: 1 | -1): void {
    for (const trait of traits) {
      const count = (this.counts.get(trait) ?? 0) + step;
      if (count > 0) this.counts.set(trait, count);
      else this.counts.delete(trait);
    }
  }
}

function traitsOf({ clientId, profile, tokenFormat, redirectUris, allowedOrigins }: Client): Trait[] {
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
