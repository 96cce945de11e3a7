import { Injectable } from '@nestjs/common';
import { invalidField } from '../../identity/users/user-fields.js';
import { Database } from '../../infra/database/database.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { conflict } from '../../infra/http/refusals.js';
import { SealedKeys } from '../../infra/secrets/sealed-keys.js';
import { MIN_KEY_SECRET_LENGTH } from '../../infra/settings/infra-settings.js';
import { KeyRing } from '../../tokens/keys/key-ring.js';
import { RevocationStore } from '../../tokens/records/revocation.store.js';
import { isoTime, type KeyView } from './views.js';

const KeysRotated = defineEvent<{ discardsOld: boolean }>('keys_rotated', {
  audit: ({ discardsOld }) => (discardsOld ? 'old keys discarded' : undefined),
});

export const KeySecretChanged = defineEvent<{ wereKeysLost: boolean }>('key_secret_changed', {
  audit: ({ wereKeysLost }) => (wereKeysLost ? 'stored keys were given up' : undefined),
});

@Injectable()
export class KeyAdmin {
  constructor(
    private readonly keys: KeyRing,
    private readonly sealed: SealedKeys,
    private readonly revocations: RevocationStore,
    private readonly database: Database,
    private readonly log: ChangeLog,
  ) {}

  async list(): Promise<KeyView[]> {
    return (await this.keys.list()).map(({ createdAt, ...key }) => ({
      ...key,
      createdAt: createdAt === undefined ? null : isoTime(createdAt),
    }));
  }

  /** Encrypts all stored keys with another `UAA_KEY_SECRET`, or else none of them. */
  async changeSecret(actor: Actor, secret: string): Promise<void> {
    if (secret.length < MIN_KEY_SECRET_LENGTH)
      throw invalidField('secret', `must have at least ${MIN_KEY_SECRET_LENGTH} characters`);
    if (secret !== secret.trim() || /\p{Cc}/u.test(secret))
      throw invalidField('secret', 'must be one line, without spaces at its ends');
    const store = await this.sealed.prepareChange(secret);
    await this.log.change(actor, async (change) => {
      if (!(await store(change))) throw conflict('The keys have changed meanwhile; try again');
      await change.emit(KeySecretChanged({ wereKeysLost: false }));
    });
    // The old secret may have leaked, and it could decrypt old copies of the rows that remain in the database file.
    await this.database.eraseOldContent?.();
  }

  async rotate(actor: Actor, { discardOld = false } = {}): Promise<KeyView[]> {
    await this.log.assertEntitled(actor);
    if (discardOld) await this.withdrawAll(actor);
    else {
      await this.keys.rotate();
      await this.log.record(actor, KeysRotated({ discardsOld: false }));
    }
    return this.list();
  }

  /** The notice for an administrator who has just reported a leaked key. */
  afterLeak(): string {
    const supplied = this.keys.suppliedVariables().join(' and ');
    const ended = 'Every JWT from before is revoked.';
    return supplied
      ? `${ended} The key in ${supplied} is still trusted: if it is the one that leaked, replace it on every replica, and then do this again.`
      : ended;
  }

  /** All keys are withdrawn, because a token does not record its key, and whoever stole one key may have the others. */
  private async withdrawAll(actor: Actor): Promise<void> {
    const withdraw = await this.keys.prepareWithdrawal();
    await this.log.change(actor, async (change) => {
      await this.revocations.revokeJwts(change);
      await withdraw(change);
      await change.emit(KeysRotated({ discardsOld: true }));
    });
  }
}
