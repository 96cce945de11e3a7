import { Clock, invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { type SignIn, SignInRule } from './sign-in-rule.js';

/**
 * An account that another service manages is open only to a sign-in at that service, and only until that sign-in ends.
 * The rule is in the core so that leaving out a feature cannot open such an account.
 */
@Injectable()
@Implements(SignInRule)
export class ExternalAccountRule {
  constructor(private readonly clock: Clock) {}

  refusalOf({ user, authentication }: SignIn): OAuthError | undefined {
    return user.isExternallyManaged && (authentication?.endsAt ?? -Infinity) <= this.clock.now()
      ? invalidGrant("The user must use their company's sign-in, in a browser")
      : undefined;
  }
}
