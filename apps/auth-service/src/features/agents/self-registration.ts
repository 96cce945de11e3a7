import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientFetcher } from '../../identity/clients/client-fetcher.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { CurrentClient } from '../../identity/clients/client.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { FetchRefusal, PublicFetcher } from '../../infra/fetching/public-fetcher.js';
import { Implements } from '../../infra/nest/implementations.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { AgentSettings } from './agents.settings.js';
import { clientMetadataIn, SECRET_METHODS } from './client-metadata.js';
import { type ClientMetadata, DynamicClientStore, isDocumentUrl } from './dynamic-client.store.js';

const ClientRegistered = defineEvent<{ clientId: string; redirectUris: readonly string[] }>(
  'client_registered',
  {
    audit: ({ redirectUris }) => redirectUris.join(' ').slice(0, 500),
  },
);

/** The two ways in for a client that the operator does not know: a registration, and a client ID metadata document. */
@Injectable()
@Implements(ClientFetcher)
export class SelfRegistration implements ClientFetcher {
  constructor(
    private readonly settings: AgentSettings,
    private readonly clients: ClientLookup,
    private readonly store: DynamicClientStore,
    private readonly fetcher: PublicFetcher,
    private readonly hasher: PasswordHasher,
    private readonly limits: SourceLimits,
    private readonly log: ChangeLog,
  ) {}

  async register(
    clientId: string,
    metadata: ClientMetadata,
    secret: string | undefined,
    address: string,
  ): Promise<void> {
    await this.count(address);
    await this.add(
      clientId,
      metadata,
      secret === undefined ? null : await this.hasher.hash(secret, '{bcrypt}'),
      address,
    );
  }

  async fetch(clientId: string, address: string): Promise<CurrentClient | undefined> {
    if (!isDocumentUrl(clientId) || !this.store.mayHave(clientId)) return undefined;
    const known = await this.clients.find(clientId);
    if (known && !known.isSelfRegistered) return known;
    const metadata = await this.documentAt(clientId, address);
    await (known ? this.store.update(clientId, metadata) : this.add(clientId, metadata, null, address));
    return this.clients.find(clientId);
  }

  private async documentAt(url: string, address: string): Promise<ClientMetadata> {
    const refusal = (problem: string): OAuthError =>
      new OAuthError(401, 'invalid_client', `The client's metadata document ${problem}`);
    const document = await this.fetcher
      .json(url, { beforeFetch: () => this.count(address) })
      .catch((error: unknown) => {
        throw error instanceof FetchRefusal ? refusal(error.message) : error;
      });
    if (document.client_id !== url) throw refusal('must have its own address as client_id');
    if (
      'client_secret' in document ||
      SECRET_METHODS.some((method) => method === document.token_endpoint_auth_method)
    )
      throw refusal('is public, so it cannot have a secret');
    try {
      return clientMetadataIn({ client_name: new URL(url).host, ...document }, 'none');
    } catch (error) {
      throw error instanceof OAuthError ? refusal(`is not valid: ${error.message}`) : error;
    }
  }

  private count(address: string): Promise<void> {
    return this.limits.count({ what: 'new clients', most: this.settings.dynamicClientLimit }, address);
  }

  private async add(
    clientId: string,
    metadata: ClientMetadata,
    secretHash: string | null,
    address: string,
  ): Promise<void> {
    // With a daily limit, not even a whole IPv6 /48 can take all the places for unused clients.
    const most = 100 * this.settings.dynamicClientLimit;
    await this.limits.count({ what: 'new clients today', most, windowMs: 86_400_000 }, address);
    return this.log.change({ address }, async (change) => {
      await this.store.add(change, clientId, metadata, secretHash);
      await change.emit(ClientRegistered({ clientId, redirectUris: metadata.redirect_uris }));
    });
  }
}
