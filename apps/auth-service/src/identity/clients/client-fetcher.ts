import type { CurrentClient } from './client.js';

/**
 * A feature implements this for clients that publish their own description. It is called only for authorization requests,
 * so that no token depends on the client's host being up. Later requests find what it stored through a `ClientSource`.
 */
export abstract class ClientFetcher {
  /** Returns nothing for an id that it does not handle. `address` is the caller's, for rate limits. */
  abstract fetch(clientId: string, address: string): Promise<CurrentClient | undefined>;
}
