import { Injectable } from '@nestjs/common';
import { AppFactorStore } from '../../features/totp/app-factor.store.js';
import { AccountChanges } from '../../identity/accounts/account-changes.js';
import type { Actor } from '../../infra/events/audit-event.js';
import { AuditTrail } from '../../infra/events/audit-trail.js';
import { conflict } from '../../infra/http/refusals.js';
import { SealedKeys } from '../../infra/secrets/sealed-keys.js';
import { Vault } from '../../infra/secrets/vault.js';
import { KeyStore } from '../../tokens/keys/key.store.js';

export interface KeyLoss {
  readonly losesSigningKeys: boolean;
  /** The names of those whose authenticator app stops working. */
  readonly usersWithApp: readonly string[];
}

/** Gives up the stored keys whose secret is lost, or the key of the authenticator apps after a leak. */
@Injectable()
export class KeyReset {
  constructor(
    private readonly sealed: SealedKeys,
    private readonly vault: Vault,
    private readonly signingKeys: KeyStore,
    private readonly apps: AppFactorStore,
    private readonly changes: AccountChanges,
    private readonly audit: AuditTrail,
  ) {}

  /** Unless it is confirmed, it only says what would go. */
  async run(actor: Actor, isConfirmed: boolean, hasLeaked = false): Promise<KeyLoss> {
    const lost = await this.sealed.lostKinds();
    if (hasLeaked) lost.add('data');
    if (lost.size === 0) throw conflict('No stored key is lost, so there is nothing to reset');
    const users = lost.has('data') ? await this.apps.owners() : [];
    const loss = {
      losesSigningKeys: lost.has('signing'),
      usersWithApp: users.map(({ username }) => username).sort(),
    };
    if (!isConfirmed) return loss;

    const replaceDataKey = lost.has('data') ? await this.vault.prepareNewKey() : undefined;
    const event = { type: 'key_secret_changed', detail: 'stored keys were given up' } as const;
    await this.audit.change(actor, event, async (change) => {
      if (loss.losesSigningKeys) await this.signingKeys.deleteAll(change);
      if (!replaceDataKey) return;
      await replaceDataKey(change);
      await this.apps.deleteAll(change);
    });
    for (const user of users)
      await this.audit.change(
        actor,
        { type: 'factor_removed', username: user.username, detail: 'totp, whose key was given up' },
        (change) => this.changes.tell(change, user, 'factor-removed'),
      );
    return loss;
  }
}
