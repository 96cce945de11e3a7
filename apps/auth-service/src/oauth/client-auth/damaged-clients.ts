import { OAuthError } from '@nest-uaa/protocol';
import { Logger } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { Client } from '../../identity/clients/client.js';
import { badClientCredentials, type CredentialsPlace } from './presented-credentials.js';

const logger = new Logger('Clients');
/** Each client is logged at most once a minute, because anyone can send its id. */
const reported = new LRUCache<string, true>({ max: 1000, ttl: 60_000 });

/** A damaged client is refused, because nobody can tell which protections it was meant to have. */
export function refuseIfDamaged(client: Client | undefined, place?: CredentialsPlace): void {
  if (!client?.isDamaged) return;
  if (!reported.has(client.clientId)) {
    reported.set(client.clientId, true);
    logger.warn(
      `Client ${client.clientId} is refused: its additional_information is not a JSON object. Correct it in the console or in SQL`,
    );
  }
  const description = "The client's additional_information is damaged; an administrator must correct it";
  throw place ? badClientCredentials(place, description) : new OAuthError(401, 'invalid_client', description);
}
