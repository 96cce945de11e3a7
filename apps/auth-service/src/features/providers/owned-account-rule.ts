import { accessDenied, invalidGrant, type OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { translatable } from '../../infra/messages/phrase.js';
import { Implements } from '../../infra/nest/implementations.js';
import { ExternalAccountRule } from '../../tokens/rules/external-account-rule.js';
import { type SignIn, type SignInPlace, SignInRule } from '../../tokens/rules/sign-in-rule.js';

/** Tells the user of an account that a provider owns, before any step, that they must sign in there. */
@Injectable()
@Implements(SignInRule)
export class OwnedAccountRule {
  constructor(private readonly rule: ExternalAccountRule) {}

  /** Refuses nothing, because `ExternalAccountRule` already refuses such sessions and tokens. */
  refusalOf(): undefined {
    return undefined;
  }

  assertMayBegin(signIn: SignIn, place: SignInPlace): void {
    if (!this.rule.refusalOf(signIn)) return;
    throw place === 'browser'
      ? onlyThroughProvider()
      : invalidGrant("The user must sign in through their company's provider, in a browser");
  }
}

export function onlyThroughProvider(): OAuthError {
  return translatable(accessDenied, 'providers.onlyThrough');
}
