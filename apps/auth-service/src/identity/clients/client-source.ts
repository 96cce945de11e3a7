import type { PageRequest } from '../../infra/database/sql/paging.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import type { Client } from './client.js';

/**
 * A feature implements this to keep clients that the operator has not registered. They must have `isSelfRegistered`.
 * A source is asked only about ids that none of the operator's clients has. Administrators can list and delete its
 * clients, but not edit them.
 */
export abstract class ClientSource {
  /** Whether anyone can become a client at present. Scripts may then call from any origin. */
  abstract readonly isOpenToAll: boolean;

  /** Judges by the id alone. It is called for every client of every request, so it must not query. */
  abstract mayHave(clientId: string): boolean;

  abstract findMany(clientIds: readonly string[], db?: Sql): Promise<Map<string, Client>>;

  /** In the order of their ids, with one more than fits on the page. */
  abstract after(request: PageRequest): Promise<Client[]>;

  /** Called after the client has got tokens, so that a source can let unused clients expire. */
  abstract noteUse(clientId: string): Promise<void>;

  abstract delete(change: Change, clientId: string): Promise<void>;
}
