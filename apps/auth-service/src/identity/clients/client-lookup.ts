import { Batcher } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { DynamicClientStore } from '../../features/agents/dynamic-client.store.js';
import { mayBeOneItem } from '../../infra/database/sql/database-error.js';
import type { PageRequest } from '../../infra/database/sql/paging.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { ClientTableStore } from './client-table.store.js';
import type { Client, CurrentClient } from './client.js';
import { ClientStore } from './client.store.js';
import { DEMO_CLIENTS } from './demo-clients.js';

const POSSIBLE_CLIENT_ID = /^[^\p{Cc}\p{Cs}]{1,256}$/u;

interface ClientSources {
  readonly clients: readonly Client[];
  readonly demo: boolean;
  readonly forceStrict: boolean;
}

/** Finds a client in the settings file, else in the database, else among the demo's, else among those that registered themselves. */
@Injectable()
export class ClientLookup {
  private readonly fromFile: ReadonlyMap<string, Client>;
  private readonly fromDemo: ReadonlyMap<string, Client>;
  private readonly lookups = new Batcher((clientIds: string[]) => this.findCurrent(clientIds), {
    mayBeOneItem,
  });

  constructor(
    @InjectSettings() private readonly settings: ClientSources,
    private readonly store: ClientStore,
    private readonly table: ClientTableStore,
    private readonly dynamic: DynamicClientStore,
  ) {
    this.fromFile = byId(settings.clients.map((client) => this.withProfile(client)));
    this.fromDemo = byId(settings.demo ? DEMO_CLIENTS : []);
  }

  async find(clientId: string): Promise<CurrentClient | undefined> {
    return POSSIBLE_CLIENT_ID.test(clientId) ? this.lookups.add(clientId) : undefined;
  }

  /** One result for each id, in the same order. */
  async findEach(clientIds: readonly string[], db?: Sql): Promise<(Client | CurrentClient | undefined)[]> {
    const stored = await this.store.findMany(
      [...new Set(clientIds)].filter((id) => !this.fromFile.has(id)),
      db,
    );
    const known = clientIds.map((id) => this.fromFile.get(id) ?? stored.get(id) ?? this.fromDemo.get(id));
    const others = clientIds.filter((id, index) => !known[index] && this.dynamic.mayHave(id));
    const dynamic = others.length > 0 ? await this.dynamic.findMany([...new Set(others)], db) : undefined;
    return clientIds.map((id, index) => {
      const client = known[index] ?? dynamic?.get(id);
      return client && this.withProfile(client);
    });
  }

  /** Of the clients that have no row. */
  get idsInSettings(): string[] {
    return [...this.fromFile.keys(), ...this.fromDemo.keys()];
  }

  /** Enough of the operator's clients to fill the page and to tell whether another follows, in no order. */
  async after({ after, limit }: PageRequest): Promise<Client[]> {
    const ids = new Set([...this.idsInSettings, ...(await this.table.idsOn({ after, limit: limit + 1 }))]);
    return (await this.findEach([...ids])).filter((client) => client !== undefined);
  }

  /** Those that the operator has registered. Not for a request, which asks `ClientIndex`. */
  async all(): Promise<Client[]> {
    const clients = byId([...this.fromDemo.values(), ...(await this.store.all()), ...this.fromFile.values()]);
    return [...clients.values()].map((client) => this.withProfile(client));
  }

  private async findCurrent(clientIds: readonly string[]): Promise<(CurrentClient | undefined)[]> {
    const rowless = [...new Set(clientIds)].filter(
      (id) => this.fromFile.has(id) || this.fromDemo.has(id) || this.dynamic.mayHave(id),
    );
    const [clients, versions] = await Promise.all([
      this.findEach(clientIds),
      this.store.securityVersionsOf(rowless),
    ]);
    return clients.map((client) =>
      !client || 'securityVersion' in client
        ? client
        : { ...client, securityVersion: versions[rowless.indexOf(client.clientId)] ?? 0 },
    );
  }

  private withProfile<Kind extends Client>(client: Kind): Kind {
    return this.settings.forceStrict ? { ...client, profile: 'strict' } : client;
  }
}

function byId(clients: readonly Client[]): Map<string, Client> {
  return new Map(clients.map((client) => [client.clientId, client]));
}
