import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { AllSettings } from '../../all-settings.js';
import {
  ClientAdded,
  ClientChanged,
  ClientDeleted,
  SecretRotated,
} from '../../identity/clients/client-events.js';
import { DEFAULT_GRANT_TYPES } from '../../identity/clients/client-fields.js';
import { ClientKinds } from '../../identity/clients/client-kinds.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import {
  additionalInformation,
  blankClientRow,
  clientFromRow,
  type ClientRow,
  type StoredPreviousSecret,
  withChanges,
  withInformation,
} from '../../identity/clients/client-row.js';
import type { Client } from '../../identity/clients/client.js';
import { ClientStore } from '../../identity/clients/client.store.js';
import { isUnencrypted } from '../../identity/clients/redirect-uri.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { failedWith } from '../../infra/database/sql/database-error.js';
import { mapPage, type Page, pageOf, type PageRequest } from '../../infra/database/sql/paging.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import type { DomainEvent } from '../../infra/events/domain-event.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { conflict, notFound } from '../../infra/http/refusals.js';
import { Throttle } from '../../infra/rate-limits/throttle.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { presetFor } from './app-kinds.js';
import { setUpFor } from './app-snippets.js';
import { describeChanges, losesCredential } from './client-edits.js';
import { assertCoherent, clientChanges, fieldsOf, newClient } from './client-fields.js';
import { ClientRevoker } from './client-revoker.js';
import { parsed } from './input.js';
import { type AddedClient, type ClientView, type ClientWithSecret, isoTime } from './views.js';

export const rotation = z.strictObject({
  overlapSeconds: z
    .int()
    .min(0)
    .max(31_536_000)
    .default(86_400)
    .describe('How long the old secret keeps working'),
});

@Injectable()
export class ClientAdmin {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly directory: ClientLookup,
    private readonly store: ClientStore,
    private readonly kinds: ClientKinds,
    private readonly revoker: ClientRevoker,
    private readonly hasher: PasswordHasher,
    private readonly throttle: Throttle,
    private readonly log: ChangeLog,
    private readonly clock: SharedClock,
    private readonly urls: PublicUrls,
  ) {}

  async list(request: PageRequest): Promise<Page<ClientView>> {
    const clients = await this.directory.after(request);
    const page = pageOf(clients, ({ clientId }) => clientId, request);
    const stored = await this.store.findMany(page.items.map(({ clientId }) => clientId));
    return mapPage(page, (client) => this.viewOf(client, stored.has(client.clientId)));
  }

  async get(clientId: string): Promise<ClientView> {
    const client = await this.directory.find(clientId);
    if (!client) throw notFound('client', clientId);
    return this.viewOf(client, (await this.store.findMany([clientId])).has(clientId));
  }

  async add(actor: Actor, input: unknown): Promise<AddedClient> {
    const { kind, url, ...given } = parsed(newClient, input);
    const {
      clientId,
      public: isPublic = false,
      ...fields
    } = parsed(newClient, { ...presetFor(kind, url), ...given });
    // To Spring, a client with no scope may ask for any.
    if (!fields.scopes?.length) throw invalidField('scopes', 'is required');
    const taken = conflict(`There is already a client named ${JSON.stringify(clientId)}`);
    if (await this.directory.find(clientId)) throw taken;
    // Also for a client with keys: Spring would take a row without a secret for a public client.
    const secret = isPublic ? undefined : randomText();
    const grantTypes =
      isPublic || fields.redirectUris?.length ? [...DEFAULT_GRANT_TYPES] : ['client_credentials'];
    const row = withChanges(blankClientRow(clientId, secret ? await this.hashOf(secret) : null), {
      ...fields,
      profile: fields.profile ?? 'strict',
      grantTypes: fields.grantTypes ?? grantTypes,
    });
    const client = clientFromRow(row);
    assertCoherent(client, isPublic && !client.publicKeys);
    this.assertEncrypted(client);
    const summary = describeChanges({ ...fields, profile: client.profile });
    await this.log
      .change(actor, async (change) => {
        // A client of this name may have been deleted in SQL.
        await this.revoker.clearName(change, clientId);
        await this.store.insert(change, row);
        await change.emit(ClientAdded({ clientId, summary }));
      })
      .catch((error: unknown) => {
        throw failedWith(error, 'duplicate') ? taken : unfitAsRefusal(error);
      });
    const [view, { issuer }] = [this.viewOf(client, true), this.urls];
    return {
      ...view,
      secret: client.publicKeys ? null : (secret ?? null),
      issuer,
      ...(kind && setUpFor(kind, issuer, view)),
    };
  }

  edit(actor: Actor, clientId: string, input: unknown): Promise<ClientView> {
    const changes = parsed(clientChanges, input);
    return this.update(
      actor,
      clientId,
      ClientChanged({ clientId, summary: describeChanges(changes) }),
      async (row) => {
        const changed = withChanges(row, changes);
        const [before, after] = [clientFromRow(row), clientFromRow(changed)];
        if (before.scopes.length > 0 && after.scopes.length === 0)
          throw invalidField('scopes', 'must not be empty, which would allow any scope');
        if (before.publicKeys && (await this.kinds.isPublic(after)))
          throw invalidField(
            'publicKeys',
            'is all that this client proves itself with; rotate its secret first',
          );
        // An inherited row may break these rules already, which must not block an unrelated edit.
        if (changes.profile ?? changes.grantTypes ?? changes.redirectUris ?? changes.requiresPkce === false)
          assertCoherent(after, await this.kinds.isPublic(after));
        if (changes.profile ?? changes.redirectUris ?? changes.postLogoutRedirectUris)
          this.assertEncrypted(after);
        return changed;
      },
    );
  }

  /** The client's `additional_information`, if that is not a JSON object. */
  async unreadableInformation(
    clientId: string,
  ): Promise<{ information: string; isDamaged: boolean } | undefined> {
    const row = await this.store.findRow(clientId);
    if (!row || additionalInformation(row)) return undefined;
    return {
      information: row.additional_information ?? '',
      isDamaged: clientFromRow(row).isDamaged === true,
    };
  }

  correctInformation(actor: Actor, clientId: string, json: string): Promise<ClientView> {
    const event = ClientChanged({ clientId, summary: 'additional_information corrected' });
    return this.update(actor, clientId, event, (row) => {
      if (additionalInformation(row)) throw conflict('This has been corrected already');
      const corrected = { ...row, additional_information: json };
      if (!additionalInformation(corrected)) throw invalidRequest('This is still not a JSON object');
      return corrected;
    });
  }

  async rotateSecret(actor: Actor, clientId: string, input: unknown): Promise<ClientWithSecret> {
    const { overlapSeconds } = parsed(rotation, input);
    const secret = randomText();
    const hash = await this.hashOf(secret);
    const view = await this.update(
      actor,
      clientId,
      SecretRotated({ clientId, overlapSeconds }),
      async (row) => {
        if (await this.kinds.isPublic(clientFromRow(row)))
          throw conflict('A public client has no secret to rotate');
        const old = parseStoredSecret(row.client_secret ?? undefined, this.settings.unmarkedSecrets);
        const previous: StoredPreviousSecret = {
          secret: old.kind === 'plain' ? await this.hasher.hash(old.text) : (row.client_secret ?? ''),
          expires_at: this.clock.now() + overlapSeconds * 1000,
          successor: sha256(hash),
        };
        const wasSecret = old.kind !== 'none' && !(await this.hasher.matches('', old));
        return withInformation(
          { ...row, client_secret: hash },
          { previous_secret: overlapSeconds > 0 && wasSecret ? previous : null },
        );
      },
    );
    return { ...view, secret };
  }

  async delete(actor: Actor, clientId: string): Promise<void> {
    const { source } = await this.get(clientId);
    const elsewhere = source === 'self-registered' ? this.directory.sourceOf(clientId) : undefined;
    if (!elsewhere) await this.assertStored(clientId);
    await this.log.change(actor, async (change) => {
      await this.revoker.clearName(change, clientId);
      await (elsewhere ?? this.store).delete(change, clientId);
      await change.emit(ClientDeleted({ clientId }));
    });
  }

  private async update(
    actor: Actor,
    clientId: string,
    event: DomainEvent,
    alter: (row: ClientRow) => ClientRow | Promise<ClientRow>,
  ): Promise<ClientView> {
    await this.assertStored(clientId);
    await this.log
      .change(actor, async (change) => {
        const row = await this.store.lock(change, clientId);
        if (!row) throw notFound('client', clientId);
        const altered = await alter(row);
        if (losesCredential(clientFromRow(row), clientFromRow(altered)))
          await this.store.advance(change, clientId);
        await this.store.update(change, altered);
        await this.throttle.unlock(change, { kind: 'secret', name: clientId });
        await change.emit(event);
      })
      .catch((error: unknown) => {
        throw unfitAsRefusal(error);
      });
    return this.get(clientId);
  }

  private async assertStored(clientId: string): Promise<void> {
    const { source } = await this.get(clientId);
    if (source === 'self-registered')
      throw conflict(`${clientId} has registered itself, and can only be deleted`);
    if (source === 'settings')
      throw conflict(`${clientId} comes from the server's settings; change it there`);
  }

  private async hashOf(secret: string): Promise<string> {
    return this.hasher.hash(secret, await this.store.hashPrefix());
  }

  private assertEncrypted(client: Client): void {
    if (client.profile !== 'strict' && !this.settings.forceStrict) return;
    for (const field of ['redirectUris', 'postLogoutRedirectUris'] as const) {
      const plain = client[field].find(isUnencrypted);
      if (plain)
        throw invalidField(
          field,
          `has ${plain}, but the strict profile allows http:// only on 127.0.0.1, [::1] and localhost`,
        );
    }
  }

  private hasNoSecret(client: Client): boolean {
    return (
      !client.publicKeys && parseStoredSecret(client.secret, this.settings.unmarkedSecrets).kind === 'none'
    );
  }

  private viewOf(client: Client, hasRow: boolean): ClientView {
    const { clientId, previousSecret } = client;
    const isStored = hasRow && !this.settings.clients.some((each) => each.clientId === clientId);
    return {
      clientId,
      source: client.isSelfRegistered ? 'self-registered' : isStored ? 'database' : 'settings',
      authentication: client.publicKeys ? 'key' : this.hasNoSecret(client) ? 'none' : 'secret',
      previousSecretExpiresAt:
        previousSecret && previousSecret.expiresAt > this.clock.now()
          ? isoTime(previousSecret.expiresAt)
          : null,
      ...fieldsOf(client),
    };
  }
}

function unfitAsRefusal(error: unknown): unknown {
  return failedWith(error, 'unfit-text')
    ? invalidRequest(
        'A value does not fit oauth_client_details, whose lists other than the redirect URIs hold 256 characters as Spring made them',
      )
    : error;
}
