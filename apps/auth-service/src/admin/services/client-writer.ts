import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { ClientAdded, ClientDeleted } from '../../identity/clients/client-events.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { ClientRow } from '../../identity/clients/client-columns.js';
import { clientFromRow } from '../../identity/clients/client-row.js';
import type { Client } from '../../identity/clients/client.js';
import { ClientStore } from '../../identity/clients/client.store.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { conflict, notFound } from '../../infra/http/refusals.js';
import { Throttle } from '../../infra/rate-limits/throttle.js';
import { ClientRevoker } from './client-revoker.js';

/** Writes a change to a client in one transaction, with its event and with whatever it revokes. */
@Injectable()
export class ClientWriter {
  constructor(
    private readonly clients: ClientLookup,
    private readonly store: ClientStore,
    private readonly revoker: ClientRevoker,
    private readonly throttle: Throttle,
    private readonly log: ChangeLog,
  ) {}

  async insert(actor: Actor, row: ClientRow, summary: string): Promise<void> {
    const clientId = row.client_id;
    await this.log
      .change(actor, async (change) => {
        // A client with this id may have been deleted in SQL, which revokes nothing.
        await this.revoker.revokeAll(change, clientId);
        await this.store.insert(change, row);
        await change.emit(ClientAdded({ clientId, summary }));
      })
      .catch((error: unknown) => {
        throw failedWith(error, 'duplicate') ? idTaken(clientId) : unfitAsRefusal(error);
      });
  }

  /** `alter` is called while the row is locked. Returns the client as it is afterwards. */
  async update(
    actor: Actor,
    clientId: string,
    event: DomainEvent,
    alter: (row: ClientRow) => ClientRow | Promise<ClientRow>,
  ): Promise<Client> {
    assertStored(await this.clients.named(clientId));
    await this.log
      .change(actor, async (change) => {
        const row = await this.store.lock(change, clientId);
        if (!row) throw notFound('client', clientId);
        const altered = await alter(row);
        if (losesCredential(clientFromRow(row), clientFromRow(altered)))
          await this.store.raiseSecurityVersion(change, clientId);
        await this.store.update(change, altered);
        await this.throttle.unlock(change, { kind: 'secret', name: clientId });
        await change.emit(event);
      })
      .catch((error: unknown) => {
        throw unfitAsRefusal(error);
      });
    return this.clients.named(clientId);
  }

  async delete(actor: Actor, client: Client): Promise<void> {
    const { clientId } = client;
    const source = client.isSelfRegistered ? this.clients.sourceOf(clientId) : undefined;
    if (!source) assertStored(client);
    await this.log.change(actor, async (change) => {
      await this.revoker.revokeAll(change, clientId);
      await (source ?? this.store).delete(change, clientId);
      await change.emit(ClientDeleted({ clientId }));
    });
  }
}

export function idTaken(clientId: string): Error {
  return conflict(`There is already a client named ${JSON.stringify(clientId)}`);
}

function assertStored({ clientId, isStored, isSelfRegistered }: Client): void {
  if (isSelfRegistered) throw conflict(`${clientId} has registered itself, and can only be deleted`);
  if (!isStored) throw conflict(`${clientId} comes from the server's settings; change it there`);
}

/** Whether a secret or key of the client stops working with this change. */
function losesCredential(before: Client, after: Client): boolean {
  const kept = after.publicKeys?.map((key) => JSON.stringify(key));
  const losesKey = before.publicKeys
    ? before.publicKeys.some((key) => !kept?.includes(JSON.stringify(key)))
    : kept !== undefined;
  const losesAddress = before.jwksUri !== undefined && before.jwksUri !== after.jwksUri;
  return losesKey || losesAddress || (before.secret !== after.secret && !after.previousSecret);
}

function unfitAsRefusal(error: unknown): unknown {
  return failedWith(error, 'unfit-text')
    ? invalidRequest(
        'A value does not fit oauth_client_details, whose lists other than the redirect URIs hold 256 characters as Spring made them',
      )
    : error;
}
