import { accessDenied, Clock, OWN_TOKENS_ONLY } from '@nest-uaa/protocol';
import { LeasedCache } from '@nest-uaa/resource-server/cache';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { type AuthenticatedClient, type Client, clientTag } from '../../identity/clients/client.js';
import { ChangeFeed } from '../../infra/events/change-feed.js';
import { ClientAuthenticator } from '../client-auth/client-authenticator.js';
import { assertAccess, checksOwnTokensOnly } from '../client-auth/client-rules.js';
import { ClientSecrets } from '../client-auth/client-secrets.js';
import {
  assertionIn,
  badClientCredentials,
  keyOf,
  type SentCredentials,
} from '../client-auth/presented-credentials.js';
import { CheckSettings } from '../settings/oauth-settings.js';

/** Few clients check tokens, so their leases can be short: a secret changed in SQL stops working within a second. */
const LEASE_MS = 1000;

/** Admits the clients that may check tokens. Credentials that passed a moment ago cost no hash and no query. */
@Injectable()
export class TokenCheckers implements OnModuleDestroy {
  private readonly admitted: LeasedCache<AuthenticatedClient>;

  constructor(
    private readonly settings: CheckSettings,
    private readonly authenticator: ClientAuthenticator,
    private readonly clients: ClientLookup,
    secrets: ClientSecrets,
    feed: ChangeFeed,
    clock: Clock,
  ) {
    this.admitted = new LeasedCache({
      clock,
      maxEntries: 2000,
      leaseMs: LEASE_MS,
      idleMs: 30_000,
      renewUnread: true,
      load: async (key) => {
        const caller = await this.verify(key);
        return { value: caller, tags: [clientTag(caller.client.clientId)], lifeMs: Infinity };
      },
      renew: (entries) => Promise.all(entries.map(({ key }) => this.verify(key).catch(() => undefined))),
    });
    feed.changes.subscribe((tags) => this.admitted.invalidate(tags));
    secrets.doubted.subscribe((clientId) => this.admitted.invalidate([clientTag(clientId)]));
  }

  onModuleDestroy(): void {
    this.admitted.stop();
  }

  admit(sent: SentCredentials): AuthenticatedClient | Promise<AuthenticatedClient> {
    // An assertion is good only once, so it is never remembered.
    if (assertionIn(sent) !== undefined)
      return this.authenticator.verify(sent).then((caller) => this.allowed(caller));
    const key = keyOf(sent);
    return this.admitted.peek(key) ?? this.admitted.get(key);
  }

  seesAllTokens({ client }: AuthenticatedClient): boolean {
    return !checksOwnTokensOnly(this.settings.checkTokenAccess, client);
  }

  /** For the endpoints that tell about every user's tokens. */
  async admitService(sent: SentCredentials): Promise<AuthenticatedClient> {
    return this.asService(await this.admit(sent));
  }

  /** For a connection that stays open. It bypasses the cache, which would otherwise renew the entry for ever. */
  async readmit(sent: SentCredentials, { client }: AuthenticatedClient): Promise<AuthenticatedClient> {
    if (assertionIn(sent) === undefined)
      return this.asService(this.allowed(await this.authenticator.verify(sent)));
    const current = await this.clients.find(client.clientId);
    const keysOf = ({ publicKeys, jwksUri }: Client): string => JSON.stringify([publicKeys, jwksUri]);
    if (!current || keysOf(current) !== keysOf(client)) throw badClientCredentials('Basic');
    return this.asService(this.allowed({ client: current, isConfidential: true }));
  }

  private async verify(key: string): Promise<AuthenticatedClient> {
    const [address = '', authorization, clientId, clientSecret] = key
      .split('\0')
      .map((part) => part || undefined);
    return this.allowed(await this.authenticator.verify({ address, authorization, clientId, clientSecret }));
  }

  private asService(caller: AuthenticatedClient): AuthenticatedClient {
    if (!this.seesAllTokens(caller)) throw accessDenied(OWN_TOKENS_ONLY);
    return caller;
  }

  private allowed(caller: AuthenticatedClient): AuthenticatedClient {
    assertAccess(this.settings.checkTokenAccess, caller, 'check tokens');
    return caller;
  }
}
