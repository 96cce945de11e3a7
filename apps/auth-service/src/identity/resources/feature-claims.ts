import type { Phrase } from '../../infra/messages/phrase.js';

/** A claim that a feature adds to the ID token and `/userinfo`, and the scope that asks for it. */
export interface FeatureClaim {
  readonly name: string;
  readonly scope: string;
  /** What the consent page says of the scope. */
  readonly scopeDescription: Phrase;
}

const declared: FeatureClaim[] = [];

/** Call it at the top of a file, because the settings and the doctor need these names before Nest starts. */
export function declareClaim(claim: FeatureClaim): FeatureClaim {
  declared.push(claim);
  return claim;
}

export function featureClaims(): readonly FeatureClaim[] {
  return declared;
}
