import { Injectable } from '@nestjs/common';
import { Implementations } from '../../infra/nest/implementations.js';
import { type SignIn, type SignInPlace, SignInRule } from './sign-in-rule.js';

/** Asks every `SignInRule`. One refusal is enough. */
@Injectable()
export class SignInRules {
  constructor(private readonly implementations: Implementations) {}

  allow(signIn: SignIn): boolean {
    return this.all.every((rule) => !rule.refusalOf(signIn));
  }

  assertAllowed(signIn: SignIn): void {
    for (const rule of this.all) {
      const refusal = rule.refusalOf(signIn);
      if (refusal) throw refusal;
    }
  }

  assertMayBegin(signIn: SignIn, place: SignInPlace): void {
    for (const rule of this.all) rule.assertMayBegin?.(signIn, place);
  }

  endToken(signIn: SignIn): boolean {
    return this.all.some((rule) => rule.endsToken?.(signIn));
  }

  private get all(): readonly SignInRule[] {
    return this.implementations.of(SignInRule);
  }
}
