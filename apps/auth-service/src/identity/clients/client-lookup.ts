import { Batcher } from '@nest-uaa/platform';
import { Injectable } from '@nestjs/common';
import { mayBeOneItem } from '../../infra/database/sql/database-error.js';
import type { PageRequest } from '../../infra/database/sql/paging.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { notFound } from '../../infra/http/refusals.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { DemoSettings } from '../../infra/settings/infra-settings.js';
import { ClientFetcher } from './client-fetcher.js';
import { ClientSettings } from './client-settings.js';
import { ClientSource } from './client-source.js';
import { ClientTableStore } from './client-table.store.js';
import type { Client, CurrentClient } from './client.js';
import { ClientStore } from './client.store.js';
import { DEMO_CLIENTS } from './demo-clients.js';

const POSSIBLE_CLIENT_ID = /^[^\p{Cc}\p{Cs}]{1,256}$/u;

/** Finds a client in the settings file, else in the database, else among the demo's, else in a `ClientSource`. */
@Injectable()
export class ClientLookup {
  private readonly fromFile: ReadonlyMap<string, Client>;
  private readonly fromDemo: ReadonlyMap<string, Client>;
  private readonly lookups = new Batcher((clientIds: string[]) => this.findCurrent(clientIds), {
    mayBeOneItem,
  });

  private foundSources: readonly ClientSource[] | undefined;

  constructor(
    private readonly settings: ClientSettings,
    { demo }: DemoSettings,
    private readonly store: ClientStore,
    private readonly table: ClientTableStore,
    private readonly implementations: Implementations,
  ) {
    this.fromFile = byId(settings.clients.map((client) => this.withProfile(client)));
    this.fromDemo = byId(demo ? DEMO_CLIENTS : []);
  }

  async find(clientId: string): Promise<CurrentClient | undefined> {
    return POSSIBLE_CLIENT_ID.test(clientId) ? this.lookups.add(clientId) : undefined;
  }

  /** For administrators, who get a 404 if there is none. */
  async named(clientId: string): Promise<CurrentClient> {
    const client = await this.find(clientId);
    if (!client) throw notFound('client', clientId);
    return client;
  }

  /** Reads a client's published description again. Returns nothing for a client that publishes none. */
  async fetch(clientId: string, address: string): Promise<CurrentClient | undefined> {
    for (const fetcher of this.implementations.of(ClientFetcher)) {
      const client = await fetcher.fetch(clientId, address);
      if (client) return client;
    }
    return undefined;
  }

  sourceOf(clientId: string): ClientSource | undefined {
    return this.sources.find((source) => source.mayHave(clientId));
  }

  /** Whether anyone can become a client. */
  get isOpenToAll(): boolean {
    return this.sources.some((source) => source.isOpenToAll);
  }

  /** One result for each id, in the same order. */
  async findEach(clientIds: readonly string[], db?: Sql): Promise<(Client | CurrentClient | undefined)[]> {
    const stored = await this.store.findMany(
      [...new Set(clientIds)].filter((id) => !this.fromFile.has(id)),
      db,
    );
    const known = clientIds.map((id) => this.fromFile.get(id) ?? stored.get(id) ?? this.fromDemo.get(id));
    const missing = clientIds.filter((_id, index) => !known[index]);
    const others = missing.length > 0 ? await this.findInSources([...new Set(missing)], db) : undefined;
    return clientIds.map((id, index) => {
      const client = known[index] ?? others?.get(id);
      return client && this.withProfile(client);
    });
  }

  /** The ids of the clients that the settings or the demo provide. */
  get idsInSettings(): string[] {
    return [...this.fromFile.keys(), ...this.fromDemo.keys()];
  }

  /** Enough clients to fill the page and to tell whether another follows, in no order. */
  async after({ after, limit }: PageRequest): Promise<Client[]> {
    const ids = new Set([...this.idsInSettings, ...(await this.table.idsOn({ after, limit: limit + 1 }))]);
    const clients = (await this.findEach([...ids])).filter((client) => client !== undefined);
    for (const source of this.sources) clients.push(...(await source.after({ after, limit })));
    return clients;
  }

  /** All that the operator has registered. This reads the whole table, so a request asks `ClientIndex` instead. */
  async all(): Promise<Client[]> {
    const clients = byId([...this.fromDemo.values(), ...(await this.store.all()), ...this.fromFile.values()]);
    return [...clients.values()].map((client) => this.withProfile(client));
  }

  private get sources(): readonly ClientSource[] {
    return (this.foundSources ??= this.implementations.of(ClientSource));
  }

  private async findInSources(clientIds: readonly string[], db?: Sql): Promise<Map<string, Client>> {
    const found: [string, Client][] = [];
    for (const source of this.sources) {
      const ids = clientIds.filter((id) => source.mayHave(id));
      if (ids.length > 0) found.push(...(await source.findMany(ids, db)));
    }
    return new Map(found);
  }

  private async findCurrent(clientIds: readonly string[]): Promise<(CurrentClient | undefined)[]> {
    const rowless = [...new Set(clientIds)].filter(
      (id) => this.fromFile.has(id) || this.fromDemo.has(id) || this.sourceOf(id),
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
