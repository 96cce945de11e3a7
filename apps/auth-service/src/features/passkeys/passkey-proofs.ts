import { Clock, invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { withSecondFactor } from '../../identity/users/authentication.js';
import { isActive } from '../../identity/users/user.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { translatable } from '../../infra/messages/phrase.js';
import { ExternalPasswords } from '../../login/external-passwords/external-passwords.js';
import { LoginFailed } from '../../login/steps/login-events.js';
import type { Proof } from '../../login/steps/pending-sign-ins.js';
import { type PasskeyAnswer, Passkeys } from './passkeys.js';

/** Identifies a user by a passkey alone. With its PIN or fingerprint, it counts as two factors. */
@Injectable()
export class PasskeyProofs {
  constructor(
    private readonly passkeys: Passkeys,
    private readonly external: ExternalPasswords,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  async from(answer: PasskeyAnswer): Promise<Proof> {
    const { user: owner, method } = await this.passkeys.signedBy(answer);
    const user = isActive(owner) ? await this.external.admit(owner) : undefined;
    if (!user) {
      await this.log.record({ address: answer.address }, LoginFailed({ user: owner, reason: 'disabled' }));
      throw translatable(invalidRequest, 'login.disabled');
    }
    return { user, authentication: { methods: withSecondFactor([], method), at: this.clock.now() } };
  }
}
