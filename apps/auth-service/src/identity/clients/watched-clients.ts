import { Injectable } from '@nestjs/common';
import { fingerprintOfParts, type Sighting, type Subject, type Watched } from '../../infra/watch/watched.js';
import { Watches } from '../../infra/watch/watches.js';
import { ClientLookup } from './client-lookup.js';
import { type Client, clientTag } from './client.js';

export const CLIENT_KIND = 'client';

export function clientSubject({
  clientId,
  scopes,
  resourceIds,
  authorities,
  profile,
  requiresMfa,
}: Client): Subject {
  return {
    kind: CLIENT_KIND,
    id: clientId,
    mark: fingerprintOfParts(scopes, resourceIds, authorities, profile, requiresMfa ?? false),
  };
}

@Injectable()
export class WatchedClients implements Watched {
  readonly kind = CLIENT_KIND;
  readonly tables = ['oauth_client_details'];
  readonly tagOf = clientTag;

  constructor(
    private readonly clients: ClientLookup,
    watches: Watches,
  ) {
    watches.add(this);
  }

  async read(ids: readonly string[]): Promise<Map<string, Sighting>> {
    const clients = (await this.clients.findEach(ids)).filter((client) => client !== undefined);
    return new Map(clients.map((client) => [client.clientId, clientSubject(client)]));
  }
}
