import { Clock, invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { Implements } from '../../infra/nest/implementations.js';
import { type SignIn, type SignInPlace, SignInRule } from './sign-in-rule.js';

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

  /** In the browser, the feature that manages the account says so in the user's language. */
  assertMayBegin(signIn: SignIn, place: SignInPlace): void {
    const refusal = this.refusalOf(signIn);
    if (refusal && place === 'token endpoint') throw refusal;
  }
}
