import { Clock, describeError, temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { JWK } from 'jose';
import type { Client } from '../../identity/clients/client.js';
import { Network } from '../../infra/fetching/network.js';
import { FetchRefusal, PublicFetcher } from '../../infra/fetching/public-fetcher.js';
import { badClientCredentials } from './presented-credentials.js';

const MAX_KEYS = 10;
/** A key that we do not know causes a new download, but forged assertions cause at most one in this time. */
const REFETCH_AFTER_MS = 10_000;

/** The keys that a client may have signed with. */
@Injectable()
export class ClientKeys {
  /** The operator's clients have their own cache and limit, which self-registered clients cannot fill. */
  private readonly forRegistered: PublicFetcher;

  constructor(
    private readonly forSelfRegistered: PublicFetcher,
    network: Network,
    clock: Clock,
  ) {
    this.forRegistered = new PublicFetcher(network, clock);
  }

  /** Its registered keys first, then its published ones, and then those that it may just have rotated in. */
  async *of(client: Client): AsyncGenerator<JWK> {
    yield* client.publicKeys ?? [];
    if (client.jwksUri === undefined) return;
    const known = await this.published(client, client.jwksUri);
    yield* keysIn(known);
    const fresh = await this.published(client, client.jwksUri, REFETCH_AFTER_MS);
    if (fresh !== known) yield* keysIn(fresh);
  }

  private published(
    { clientId, isSelfRegistered }: Client,
    url: string,
    maxAgeMs?: number,
  ): Promise<{ readonly keys?: unknown }> {
    return (isSelfRegistered ? this.forSelfRegistered : this.forRegistered)
      .json(url, { maxAgeMs })
      .catch((error: unknown) => {
        if (!(error instanceof FetchRefusal)) throw error;
        const description = `The client's jwks_uri ${error.message}`;
        throw isSelfRegistered
          ? badClientCredentials('Form', description)
          : temporarilyUnavailable(description, `client ${clientId}: ${describeError(error)}`);
      });
  }
}

function keysIn({ keys }: { readonly keys?: unknown }): JWK[] {
  return Array.isArray(keys) ? (keys as JWK[]).slice(0, MAX_KEYS) : [];
}
