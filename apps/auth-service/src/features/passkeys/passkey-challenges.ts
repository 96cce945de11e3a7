import { Clock } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { sha256 } from '../../infra/secrets/digest.js';
import { UsedOnceStore } from '../../infra/secrets/used-once.store.js';
import { Vault } from '../../infra/secrets/vault.js';

export const CHALLENGE_MS = 600_000;

/** WebAuthn §13.4.3. A challenge carries its own expiry, so a visitor who never signs in costs no database row. */
@Injectable()
export class PasskeyChallenges {
  constructor(
    private readonly vault: Vault,
    private readonly used: UsedOnceStore,
    private readonly clock: Clock,
  ) {}

  /** `browserKey` is a secret of the one browser that may answer it. Encrypting makes it random. */
  create(browserKey: string, userHandle = ''): Promise<string> {
    return this.vault.encrypt(`${this.clock.now() + CHALLENGE_MS} ${userHandle}`, purposeFor(browserKey));
  }

  /** Call it after the signature is checked. It returns nothing unless the challenge is ours, this browser's, fresh and unused. */
  async spend(encoded: string, browserKey: string): Promise<{ userHandle: string } | undefined> {
    const challenge = Buffer.from(encoded, 'base64url').toString();
    const [expiry, userHandle = ''] =
      (await this.vault.decrypt(challenge, purposeFor(browserKey)))?.split(' ') ?? [];
    const expiresAt = Number(expiry);
    const isFresh =
      expiresAt > this.clock.now() && (await this.used.claim(sha256(`passkey\0${challenge}`), expiresAt));
    return isFresh ? { userHandle } : undefined;
  }
}

function purposeFor(browserKey: string): string {
  return sha256(`passkey\0${browserKey}`);
}
