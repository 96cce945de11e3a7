import type { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { isMultiFactor } from '../../identity/users/authentication.js';
import type { User } from '../../identity/users/user.js';
import { Implements } from '../../infra/nest/implementations.js';
import { secondFactorMissing } from '../../tokens/rules/multi-factor-rule.js';
import { type SignIn, SignInRule } from '../../tokens/rules/sign-in-rule.js';
import { SecondFactorSettings } from './second-factor.settings.js';

/** Whether the operator demands a second factor of this user. As in `@Roles`, `ADMIN` also means `ROLE_ADMIN`. */
export function mustHaveFactor({ mfaRequired, mfaRoles }: SecondFactorSettings, user: User): boolean {
  return (
    mfaRequired ||
    mfaRoles.some((role) => user.roles.some(({ name }) => name === role || name === `ROLE_${role}`))
  );
}

/** Enforces `UAA_MFA_REQUIRED` and `UAA_MFA_ROLES`. */
@Injectable()
@Implements(SignInRule)
export class FactorPolicy {
  constructor(private readonly settings: SecondFactorSettings) {}

  refusalOf(signIn: SignIn): OAuthError | undefined {
    return this.endsToken(signIn) ? secondFactorMissing() : undefined;
  }

  /** A new role counts at once, so one that needs a second factor must not reach a token that was issued without. */
  endsToken({ user, authentication }: SignIn): boolean {
    return !isMultiFactor(authentication?.methods) && mustHaveFactor(this.settings, user);
  }
}
