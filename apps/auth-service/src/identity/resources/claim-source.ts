import type { Phrase } from '../../infra/messages/phrase.js';
import type { User } from '../users/user.js';

/** A claim that a feature adds to the ID token and `/userinfo`, and the scope that asks for it. */
export interface FeatureClaim {
  readonly name: string;
  readonly scope: string;
  /** What the consent page says of the scope. */
  readonly scopeDescription: Phrase;
}

/** Gives the value of one such claim. It is asked only when the client may have the claim. */
export abstract class ClaimSource {
  /** The result of `declareClaim`. */
  abstract readonly claim: FeatureClaim;
  abstract valueFor(user: User): Promise<unknown>;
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
