import { Injectable } from '@nestjs/common';
import { CLIENT_FIELDS } from '../../identity/clients/client-fields.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { ClientSettings } from '../../identity/clients/client-settings.js';
import type { Client } from '../../identity/clients/client.js';
import { mapPage, type Page, pageOf, type PageRequest } from '../../infra/database/sql/paging.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import type { ClientFields } from './client-input.js';
import { type ClientView, isoTime } from './views.js';

/** Clients as the API, the console and the command show them. */
@Injectable()
export class ClientViews {
  constructor(
    private readonly settings: ClientSettings,
    private readonly clients: ClientLookup,
    private readonly clock: SharedClock,
  ) {}

  async list(request: PageRequest): Promise<Page<ClientView>> {
    const page = pageOf(await this.clients.after(request), ({ clientId }) => clientId, request);
    return mapPage(page, (client) => this.of(client));
  }

  async get(clientId: string): Promise<ClientView> {
    return this.of(await this.clients.named(clientId));
  }

  of(client: Client): ClientView {
    const { clientId, secret, previousSecret } = client;
    const hasSecret = parseStoredSecret(secret, this.settings.unmarkedSecrets).kind !== 'none';
    const fields = CLIENT_FIELDS.map(({ name, type }) => [
      name,
      structuredClone(client[name]) ?? type.unset ?? null,
    ]);
    return {
      clientId,
      source: client.isSelfRegistered ? 'self-registered' : client.isStored ? 'database' : 'settings',
      authentication: client.publicKeys ? 'key' : hasSecret ? 'secret' : 'none',
      previousSecretExpiresAt:
        previousSecret && previousSecret.expiresAt > this.clock.now()
          ? isoTime(previousSecret.expiresAt)
          : null,
      ...(Object.fromEntries(fields) as ClientFields),
    };
  }
}
