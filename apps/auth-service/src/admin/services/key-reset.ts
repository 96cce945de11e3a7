import { Injectable } from '@nestjs/common';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { conflict } from '../../infra/http/refusals.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { DataKeyStore } from '../../infra/secrets/data-key.store.js';
import { SealedKeys } from '../../infra/secrets/sealed-keys.js';
import { Vault } from '../../infra/secrets/vault.js';
import { KeyStore } from '../../tokens/keys/key.store.js';
import { type DataLoss, EncryptedData } from './encrypted-data.js';
import { KeySecretChanged } from './key-admin.js';

export interface KeyLoss {
  readonly losesSigningKeys: boolean;
  readonly data: readonly DataLoss[];
}

/** Gives up the stored keys whose secret is lost, or the key of the `Vault` after a leak. */
@Injectable()
export class KeyReset {
  constructor(
    private readonly sealed: SealedKeys,
    private readonly vault: Vault,
    private readonly signingKeys: KeyStore,
    private readonly dataKeys: DataKeyStore,
    private readonly implementations: Implementations,
    private readonly log: ChangeLog,
  ) {}

  /** Without confirmation it changes nothing, and only says what would be lost. */
  async run(actor: Actor, isConfirmed: boolean, hasLeaked = false): Promise<KeyLoss> {
    const lost = await this.sealed.storesWithLostKeys();
    const losesDataKey = hasLeaked || lost.has(this.dataKeys);
    const losesSigningKeys = lost.has(this.signingKeys);
    if (!losesDataKey && !losesSigningKeys)
      throw conflict('No stored key is lost, so there is nothing to reset');
    const owners = this.implementations.of(EncryptedData);
    const loss = {
      losesSigningKeys,
      data: await Promise.all(owners.map((each) => each.lossAtReset(losesDataKey))),
    };
    if (!isConfirmed) return loss;

    const replaceDataKey = losesDataKey ? await this.vault.prepareNewKey() : undefined;
    await this.log.change(actor, async (change) => {
      if (losesSigningKeys) await this.signingKeys.deleteAll(change);
      if (replaceDataKey) {
        await replaceDataKey(change);
        for (const each of loss.data) await each.delete(change);
      }
      await change.emit(KeySecretChanged({ wereKeysLost: true }));
    });
    if (replaceDataKey) for (const each of loss.data) await each.notify(actor);
    return loss;
  }
}
