import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { fingerprintOfParts, type RowState, Watched, type WatchedRow } from '../../infra/watch/watched.js';
import { ClientLookup } from './client-lookup.js';
import { type Client, clientTag } from './client.js';

export const CLIENT_KIND = 'client';

export function watchedClient({
  clientId,
  scopes,
  resourceIds,
  authorities,
  profile,
  requiresMfa,
}: Client): WatchedRow {
  return {
    kind: CLIENT_KIND,
    id: clientId,
    fingerprint: fingerprintOfParts(scopes, resourceIds, authorities, profile, requiresMfa ?? false),
  };
}

@Injectable()
@Implements(Watched)
export class WatchedClients {
  readonly kind = CLIENT_KIND;
  readonly tables = ['oauth_client_details'];
  readonly tagOf = clientTag;

  constructor(private readonly clients: ClientLookup) {}

  async read(ids: readonly string[]): Promise<Map<string, RowState>> {
    const clients = (await this.clients.findEach(ids)).filter((client) => client !== undefined);
    return new Map(clients.map((client) => [client.clientId, watchedClient(client)]));
  }
}
