import { invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { isMultiFactor } from '../../identity/users/authentication.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type SignIn, SignInRule } from './sign-in-rule.js';

export function secondFactorMissing(): OAuthError {
  return invalidGrant('The user must sign in again, with a second factor');
}

/**
 * Demands a multi-factor sign-in where the user has a second factor or the client requires one. It is in the core so
 * that leaving out a feature cannot open such an account to a password alone.
 */
@Injectable()
@Implements(SignInRule)
export class MultiFactorRule {
  refusalOf({ user, authentication, client }: SignIn): OAuthError | undefined {
    const isNeeded = user.hasSecondFactor === true || client?.requiresMfa === true;
    return isNeeded && !isMultiFactor(authentication?.methods) ? secondFactorMissing() : undefined;
  }

  /** A token that another server issued goes on working for a user who merely has a factor. */
  endsToken({ authentication, client }: SignIn): boolean {
    return client?.requiresMfa === true && !isMultiFactor(authentication?.methods);
  }
}
