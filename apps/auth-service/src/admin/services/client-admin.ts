import { Injectable } from '@nestjs/common';
import { ClientChanged } from '../../identity/clients/client-events.js';
import { DEFAULT_GRANT_TYPES } from '../../identity/clients/client-fields.js';
import { ClientKinds } from '../../identity/clients/client-kinds.js';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import { blankClientRow, clientFromRow, withChanges } from '../../identity/clients/client-row.js';
import { ClientSettings } from '../../identity/clients/client-settings.js';
import type { Client } from '../../identity/clients/client.js';
import { isUnencrypted } from '../../identity/clients/redirect-uri.js';
import { invalidField } from '../../identity/users/user-fields.js';
import type { Actor } from '../../infra/events/actor.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { presetFor } from './app-kinds.js';
import { setUpFor } from './app-snippets.js';
import { assertCoherent, clientChanges, type ClientChanges, newClient } from './client-input.js';
import { ClientSecretAdmin } from './client-secret-admin.js';
import { ClientViews } from './client-views.js';
import { ClientWriter, idTaken } from './client-writer.js';
import { parsed } from './input.js';
import type { AddedClient, ClientView } from './views.js';

/** Adds, edits and deletes clients, and checks that what an administrator asks for makes sense. */
@Injectable()
export class ClientAdmin {
  constructor(
    private readonly settings: ClientSettings,
    private readonly clients: ClientLookup,
    private readonly writer: ClientWriter,
    private readonly secrets: ClientSecretAdmin,
    private readonly views: ClientViews,
    private readonly kinds: ClientKinds,
    private readonly urls: PublicUrls,
  ) {}

  async add(actor: Actor, input: unknown): Promise<AddedClient> {
    const { kind, url, ...given } = parsed(newClient, input);
    const {
      clientId,
      public: isPublic = false,
      ...fields
    } = parsed(newClient, { ...presetFor(kind, url), ...given });
    // To Spring, a client with no scope may ask for any.
    if (!fields.scopes?.length) throw invalidField('scopes', 'is required');
    if (await this.clients.find(clientId)) throw idTaken(clientId);
    // A client with keys gets a secret too, because Spring would take a row without a secret for a public client.
    const made = isPublic ? undefined : await this.secrets.create();
    const grantTypes =
      isPublic || fields.redirectUris?.length ? [...DEFAULT_GRANT_TYPES] : ['client_credentials'];
    const row = withChanges(blankClientRow(clientId, made?.hash ?? null), {
      ...fields,
      profile: fields.profile ?? 'strict',
      grantTypes: fields.grantTypes ?? grantTypes,
    });
    const client = clientFromRow(row);
    assertCoherent(client, isPublic && !client.publicKeys);
    this.assertEncrypted(client);
    await this.writer.insert(actor, row, describeChanges({ ...fields, profile: client.profile }));
    const [view, { issuer }] = [this.views.of(client), this.urls];
    return {
      ...view,
      secret: client.publicKeys ? null : (made?.secret ?? null),
      issuer,
      ...(kind && setUpFor(kind, issuer, view)),
    };
  }

  async edit(actor: Actor, clientId: string, input: unknown): Promise<ClientView> {
    const changes = parsed(clientChanges, input);
    const client = await this.writer.update(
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
    return this.views.of(client);
  }

  async delete(actor: Actor, clientId: string): Promise<void> {
    await this.writer.delete(actor, await this.clients.named(clientId));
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
}

/** For the audit trail. */
function describeChanges(changes: ClientChanges): string {
  return Object.entries({ ...changes, publicKeys: changes.publicKeys && changes.publicKeys.length })
    .flatMap(([field, value]) => (value === undefined ? [] : `${field}=${String(value ?? '')}`))
    .join('; ');
}
