import { Parameters } from '@nest-uaa/platform';
import { Clock, invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { type Authentication, withSecondFactor } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { translatable } from '../../infra/messages/phrase.js';
import type { LoginOrigin } from '../../login/passwords/user-authenticator.js';
import { expiredForm, FormTokens } from '../../login/sessions/form-tokens.js';
import { LoginFailed } from '../../login/steps/login-events.js';
import type { PendingSignIn } from '../../login/steps/pending-sign-ins.js';
import { CodeLimits } from './code-limits.js';
import { FactorKinds } from './factor-kinds.js';
import { FactorStore } from './factor.store.js';
import { recoveryCodeId } from './recovery-codes.js';
import { SECOND_FACTOR_FORM } from './second-factor-page.js';

const RecoveryCodeUsed = defineEvent<{ user: User; clientId: string | undefined }>('recovery_code_used', {
  audit: true,
});

/** Checks what a user presents as their second factor: the proof of one kind, or a recovery code. */
@Injectable()
export class FactorVerifier {
  constructor(
    private readonly kinds: FactorKinds,
    private readonly store: FactorStore,
    private readonly limits: CodeLimits,
    private readonly forms: FormTokens,
    private readonly log: ChangeLog,
    private readonly clock: Clock,
  ) {}

  /** Returns the sign-in with its second factor, and throws unless the form proves one. */
  async verifyForm(request: FastifyRequest, pending: PendingSignIn): Promise<Authentication> {
    if (!this.forms.fromVisitor(request, SECOND_FACTOR_FORM)) throw expiredForm();
    const methods = withSecondFactor(pending.authentication.methods, await this.methodIn(request, pending));
    return { ...pending.authentication, methods, at: this.clock.now() };
  }

  /** Spends the code. A recovery code cannot be guessed, so it still works while other codes are blocked. */
  async acceptsCode(user: User, typed: string, { address, clientId }: LoginOrigin): Promise<boolean> {
    const codes = this.kinds.all.find((kind) => kind.codes?.fits(typed))?.codes;
    const isRight = await (codes
      ? this.limits.guess(user.id, () => codes.spend(user, typed))
      : this.store.spend(user, recoveryCodeId(user, typed)));
    if (!isRight) await this.log.record({ address }, LoginFailed({ user, clientId, reason: 'wrong code' }));
    else if (!codes) await this.log.record({ address }, RecoveryCodeUsed({ user, clientId }));
    return isRight;
  }

  private async methodIn(request: FastifyRequest, pending: PendingSignIn): Promise<string> {
    for (const kind of this.kinds.all) {
      const method = await kind.verify?.(request, pending);
      if (method !== undefined) return method;
    }
    const code = Parameters.of(request).get('code') ?? '';
    if (await this.acceptsCode(pending.user, code, { address: request.ip })) return 'otp';
    throw (
      this.kinds.all.find(({ codes }) => codes)?.codes?.wrongCode() ??
      translatable((text) => invalidRequest(text, { field: 'code' }), 'recoveryCodes.wrong')
    );
  }
}
