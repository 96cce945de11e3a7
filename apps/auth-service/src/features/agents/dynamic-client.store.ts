import { temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { JWK } from 'jose';
import { LessThan, MoreThan } from 'typeorm';
import { ClientWritten } from '../../identity/clients/client-events.js';
import { ClientSource } from '../../identity/clients/client-source.js';
import type { Client } from '../../identity/clients/client.js';
import { ResourceSettings } from '../../identity/resources/resource-settings.js';
import { Database } from '../../infra/database/database.js';
import type { PageRequest } from '../../infra/database/sql/paging.js';
import { findIn, insertAll } from '../../infra/database/sql/repositories.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { isFetchable } from '../../infra/fetching/public-fetcher.js';
import { Implements } from '../../infra/nest/implementations.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { TokenSettings } from '../../tokens/settings/token-settings.js';
import { AgentSettings, takesClientDocuments, takesUnverifiedClients } from './agents.settings.js';
import { DynamicClientRow } from './dynamic-client.entity.js';

export const REGISTERED_PREFIX = 'dynamic-';

const DAY_MS = 86_400_000;
const LIFE_MS = { unused: DAY_MS, afterUse: 90 * DAY_MS };
/** This keeps registrations from filling the disk, however many addresses they come from. */
const MAX_UNUSED = 10_000;
const MAX_ACCESS_SECONDS = 3600;

/** What such a client may say of itself (RFC 7591 §2). All else is the same for them all. */
export interface ClientMetadata {
  readonly client_name?: string | undefined;
  readonly redirect_uris: readonly string[];
  readonly grant_types: readonly string[];
  readonly token_endpoint_auth_method: string;
  readonly jwks?: { readonly keys: readonly JWK[] } | undefined;
  readonly jwks_uri?: string | undefined;
  readonly dpop_bound_access_tokens?: boolean | undefined;
  readonly require_pushed_authorization_requests?: boolean | undefined;
}

/** The address of a client ID metadata document: HTTPS with a path, in the one spelling that a URL parser keeps. */
export function isDocumentUrl(clientId: string): boolean {
  const url = clientId.length < 256 && isFetchable(clientId) ? new URL(clientId) : undefined;
  return url?.href === clientId && url.pathname !== '/';
}

/** Clients that registered themselves or have a metadata document. Those of a kind that is switched off are not found. */
@Injectable()
@Implements(ClientSource)
export class DynamicClientStore implements ClientSource {
  constructor(
    private readonly settings: AgentSettings,
    private readonly resourceSettings: ResourceSettings,
    private readonly tokenSettings: TokenSettings,
    private readonly database: Database,
    private readonly clock: SharedClock,
  ) {}

  get isOpenToAll(): boolean {
    return takesUnverifiedClients(this.settings);
  }

  mayHave(clientId: string): boolean {
    return clientId.startsWith(REGISTERED_PREFIX)
      ? this.settings.dynamicClients && /^[\w-]+$/.test(clientId)
      : takesClientDocuments(this.settings) && isDocumentUrl(clientId);
  }

  async findMany(clientIds: readonly string[], db: Sql = this.database): Promise<Map<string, Client>> {
    const rows = await findIn(db.repository(DynamicClientRow), 'id', clientIds, {
      expires_at: MoreThan(this.clock.now()),
    });
    return new Map(rows.map((row) => [row.id, this.clientFrom(row)]));
  }

  async after({ after = '', limit }: PageRequest): Promise<Client[]> {
    const rows = await this.database.repository(DynamicClientRow).find({
      // MySQL cannot compare the column with other characters, which sort after all of its own.
      where: { id: MoreThan(after.replace(/[^ -~].*/s, '~')), expires_at: MoreThan(this.clock.now()) },
      order: { id: 'ASC' },
      take: limit + 1,
    });
    return rows.filter(({ id }) => this.mayHave(id)).map((row) => this.clientFrom(row));
  }

  /** Replaces an expired client with the same id. */
  async add(db: Sql, id: string, metadata: ClientMetadata, secret: string | null): Promise<void> {
    const rows = db.repository(DynamicClientRow);
    const now = this.clock.now();
    if ((await rows.countBy({ used_at: 0 })) >= MAX_UNUSED)
      throw temporarilyUnavailable('Too many clients have registered today without being used');
    await rows.delete({ id, expires_at: LessThan(now + 1) });
    const row = {
      id,
      metadata: JSON.stringify(metadata),
      secret,
      used_at: 0,
      expires_at: now + LIFE_MS.unused,
    };
    await insertAll(rows, [row], ['metadata']);
  }

  /** Writes only if the document has changed. */
  async update(id: string, metadata: ClientMetadata): Promise<void> {
    const [rows, text] = [this.database.repository(DynamicClientRow), JSON.stringify(metadata)];
    if ((await rows.findOneBy({ id }))?.metadata !== text) await rows.update({ id }, { metadata: text });
  }

  /** Writes at most once a day for each client. */
  async noteUse(id: string): Promise<void> {
    const now = this.clock.now();
    await this.database
      .repository(DynamicClientRow)
      .update({ id, used_at: LessThan(now - DAY_MS) }, { used_at: now, expires_at: now + LIFE_MS.afterUse });
  }

  async delete(change: Change, id: string): Promise<void> {
    await change.repository(DynamicClientRow).delete({ id });
    await change.emit(ClientWritten({ clientId: id }));
  }

  private clientFrom({ id, secret, metadata }: DynamicClientRow): Client {
    const own = JSON.parse(metadata) as ClientMetadata;
    const { resources } = this.resourceSettings;
    const { accessTokenSeconds } = this.tokenSettings;
    return {
      clientId: id,
      secret: secret ?? undefined,
      name: own.client_name,
      grantTypes: own.grant_types,
      redirectUris: own.redirect_uris,
      publicKeys: own.token_endpoint_auth_method === 'private_key_jwt' ? (own.jwks?.keys ?? []) : undefined,
      jwksUri: own.jwks_uri,
      requiresDpop: own.dpop_bound_access_tokens,
      requiresPar: own.require_pushed_authorization_requests,
      isSelfRegistered: true,
      documentUrl: id.startsWith(REGISTERED_PREFIX) ? undefined : id,
      profile: 'strict',
      requiresPkce: true,
      // Neither list is ever empty, which would allow anything: the server does not start without a resource.
      scopes: [...new Set(resources.flatMap(({ scopes }) => scopes))],
      resourceIds: resources.map(({ uri }) => uri),
      accessTokenSeconds:
        accessTokenSeconds > 0 ? Math.min(accessTokenSeconds, MAX_ACCESS_SECONDS) : MAX_ACCESS_SECONDS,
      authorities: [],
      autoApprove: [],
      postLogoutRedirectUris: [],
      allowedOrigins: [],
    };
  }
}
