import { Injectable } from '@nestjs/common';
import type { Client } from '../../identity/clients/client.js';
import { CLIENT_KIND, watchedClient } from '../../identity/clients/watched-clients.js';
import { USER_KIND, watchedUser } from '../../identity/users/watched-users.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type RowState, Watched, type WatchedRow } from '../../infra/watch/watched.js';
import { type Watch, Watches } from '../../infra/watch/watches.js';
import { ForeignTokens } from '../records/foreign-tokens.js';
import { tokenTag } from '../records/tags.js';
import type { FoundToken } from '../records/token.js';
import { TokenStore } from '../records/token.store.js';
import { TokenReader } from './token-reader.js';
import type { ActiveToken, TokenState } from './token-state.js';

const KIND = 'foreign';
/** A foreign token only exists or does not, so all have the same fingerprint. */
const PRESENT = { fingerprint: 'held' };

export interface WatchedState {
  readonly state: TokenState;
  /** For this long, every change to it will be announced, even one made in SQL. */
  readonly watchedMs: number;
}

/** Reads tokens and has their users and clients watched for changes. It also watches the tokens in another server's tables. */
@Injectable()
@Implements(Watched)
export class TokenWatching {
  readonly kind = KIND;
  readonly tagOf = tokenTag;

  constructor(
    private readonly reader: TokenReader,
    private readonly store: TokenStore,
    private readonly foreign: ForeignTokens,
    private readonly watches: Watches,
  ) {}

  get tables(): readonly string[] {
    return this.foreign.tables;
  }

  async read(ids: readonly string[]): Promise<Map<string, RowState>> {
    const found = await this.store.findMany(ids);
    for (const { id } of await this.foreign.endedAtSource([...found.values()])) found.delete(id);
    return new Map([...found.keys()].map((id) => [id, PRESENT]));
  }

  /** Like `TokenReader.readEach`. The watches are read before the rows, so an equal fingerprint proves that a watch covers the row as it was read. */
  async readEach(ids: readonly string[], isWatchWanted: boolean): Promise<WatchedState[]> {
    if (!isWatchWanted) return (await this.reader.readEach(ids)).map((state) => ({ state, watchedMs: 0 }));
    let watches = new Map<string, Map<string, Watch>>();
    const states = await this.reader.readEach(ids, async (found) => {
      try {
        watches = await this.watchesFor(found);
      } catch (error) {
        // A database that takes no writes can still renew leases.
        if (!(error instanceof DatabaseError)) throw error;
      }
    });
    const outdated: WatchedRow[] = [];
    const remainingMs = (row: WatchedRow): number => {
      const watch = watches.get(row.kind)?.get(row.id);
      if (watch && watch.fingerprint !== row.fingerprint) outdated.push(row);
      return watch?.fingerprint === row.fingerprint ? watch.remainingMs : 0;
    };
    // Most tokens of a batch share their client.
    const clients = new Map<Client, WatchedRow>();
    const results = states.map((state) => ({
      state,
      watchedMs: state.status === 'active' ? Math.min(...this.rowsOf(state, clients).map(remainingMs)) : 0,
    }));
    for (const kind of new Set(outdated.map((row) => row.kind))) {
      const ofKind = new Set(outdated.flatMap((row) => (row.kind === kind ? row.id : [])));
      // The next renewal tries again.
      await this.watches.compare(kind, [...ofKind]).catch(() => undefined);
    }
    return results;
  }

  private async watchesFor(found: readonly FoundToken[]): Promise<Map<string, Map<string, Watch>>> {
    const ids = {
      [USER_KIND]: found.flatMap(({ authorization }) => authorization?.account.userId ?? []),
      [CLIENT_KIND]: found.map(({ token }) => token.clientId),
      [KIND]: found.flatMap(({ token }) => (this.foreign.isInTables(token) ? token.id : [])),
    };
    const watches = new Map<string, Map<string, Watch>>();
    for (const [kind, ofKind] of Object.entries(ids))
      watches.set(kind, await this.watches.ensure(kind, [...new Set(ofKind)]));
    return watches;
  }

  private rowsOf(
    { token, user, registered, original }: ActiveToken,
    clients: Map<Client, WatchedRow>,
  ): WatchedRow[] {
    const client = clients.get(registered) ?? watchedClient(registered);
    clients.set(registered, client);
    return [
      client,
      ...(original ? this.rowsOf(original, clients) : user ? [watchedUser(user)] : []),
      ...(this.foreign.isInTables(token) ? [{ kind: KIND, id: token.id, ...PRESENT }] : []),
    ];
  }
}
