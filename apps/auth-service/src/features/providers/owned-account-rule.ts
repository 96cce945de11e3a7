import { accessDenied, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ExternalAccountRule } from '../../tokens/rules/external-account-rule.js';
import { type SignIn, SignInRule } from '../../tokens/rules/sign-in-rule.js';

/** Tells the user of an account that a provider owns, before any step, that they must sign in there. */
@Injectable()
@Implements(SignInRule)
export class OwnedAccountRule {
  constructor(private readonly rule: ExternalAccountRule) {}

  /** `ExternalAccountRule` refuses the sessions and tokens. */
  refusalOf(): undefined {
    return undefined;
  }

  assertMayBegin(signIn: SignIn): void {
    if (this.rule.refusalOf(signIn)) throw onlyThroughProvider();
  }
}

export function onlyThroughProvider(): OAuthError {
  return translatable(accessDenied, 'providers.onlyThrough');
}
