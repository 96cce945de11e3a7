import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { SecretRotated } from '../../identity/clients/client-events.js';
import { ClientKinds } from '../../identity/clients/client-kinds.js';
import {
  clientFromRow,
  type StoredPreviousSecret,
  withInformation,
} from '../../identity/clients/client-row.js';
import { ClientSettings } from '../../identity/clients/client-settings.js';
import { ClientStore } from '../../identity/clients/client.store.js';
import type { Actor } from '../../infra/events/actor.js';
import { conflict } from '../../infra/http/refusals.js';
import { randomText, sha256 } from '../../infra/secrets/digest.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import { ClientViews } from './client-views.js';
import { ClientWriter } from './client-writer.js';
import { parsed } from './input.js';
import type { ClientWithSecret } from './views.js';

export const rotation = z.strictObject({
  overlapSeconds: z
    .int()
    .min(0)
    .max(31_536_000)
    .default(86_400)
    .describe('How long the old secret keeps working'),
});

/** Makes clients' secrets. */
@Injectable()
export class ClientSecretAdmin {
  constructor(
    private readonly settings: ClientSettings,
    private readonly store: ClientStore,
    private readonly writer: ClientWriter,
    private readonly views: ClientViews,
    private readonly kinds: ClientKinds,
    private readonly hasher: PasswordHasher,
    private readonly clock: SharedClock,
  ) {}

  async create(): Promise<{ secret: string; hash: string }> {
    const secret = randomText();
    return { secret, hash: await this.hasher.hash(secret, await this.store.hashPrefix()) };
  }

  async rotate(actor: Actor, clientId: string, input: unknown): Promise<ClientWithSecret> {
    const { overlapSeconds } = parsed(rotation, input);
    const { secret, hash } = await this.create();
    const client = await this.writer.update(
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
    return { ...this.views.of(client), secret };
  }
}
