import { Injectable } from '@nestjs/common';
import { Implementations, Implements } from '../../infra/nest/implementations.js';
import { MultiFactorPages } from '../../login/sessions/multi-factor-pages.js';
import { FactorKind } from './factor-kind.js';

export const SECOND_FACTOR_PAGE = '/second-factor';

/** The query parameter of a route that will send its visitor on to add a factor. */
export const FOR_FACTOR = 'for_factor';

/** The kinds of factor that this server has. A stored factor may be of another, and then cannot be used. */
@Injectable()
@Implements(MultiFactorPages)
export class FactorKinds {
  readonly showFactor = SECOND_FACTOR_PAGE;

  constructor(private readonly implementations: Implementations) {}

  get all(): readonly FactorKind[] {
    return this.implementations.of(FactorKind);
  }

  get addFactor(): string | undefined {
    return this.all[0]?.enrolment.route;
  }

  named(name: string): FactorKind | undefined {
    return this.all.find((kind) => kind.name === name);
  }

  /** Values for templates, which tell what kinds are among a user's factors. */
  flagsFor(factors: readonly { readonly kind: string }[]): Record<string, boolean> {
    return Object.fromEntries(
      this.all.flatMap(({ name, flag }) => (flag ? [[flag, factors.some(({ kind }) => kind === name)]] : [])),
    );
  }

  leadsToEnrolment(route: string): boolean {
    return (
      this.all.some(({ enrolment }) => new RegExp(`^${enrolment.route}\\b`).test(route)) ||
      new URLSearchParams(route.split('?')[1]).has(FOR_FACTOR)
    );
  }
}
