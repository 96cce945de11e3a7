import { accessDenied, Clock, invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { type SignIn, type SignInPlace, SignInRule } from '../../tokens/rules/sign-in-rule.js';

/** An account that a provider owns is open only to a sign-in at that provider, and only until that sign-in ends. */
@Injectable()
@Implements(SignInRule)
export class OwnedAccountRule {
  constructor(private readonly clock: Clock) {}

  refusalOf({ user, authentication }: SignIn): OAuthError | undefined {
    return user.isExternallyManaged && (authentication?.endsAt ?? -Infinity) <= this.clock.now()
      ? invalidGrant("The user must sign in through their company's provider, in a browser")
      : undefined;
  }

  assertMayBegin(signIn: SignIn, place: SignInPlace): void {
    const refusal = this.refusalOf(signIn);
    if (refusal) throw place === 'browser' ? onlyThroughProvider() : refusal;
  }
}

export function onlyThroughProvider(): OAuthError {
  return translatable(accessDenied, 'providers.onlyThrough');
}
