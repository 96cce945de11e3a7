import type { FeatureClaim } from '../../identity/resources/feature-claims.js';
import type { User } from '../../identity/users/user.js';

/** Gives the value of a feature's claim in the ID token and `/userinfo`. It is asked only when the client may have the claim. */
export abstract class ClaimSource {
  /** The result of `declareClaim`. */
  abstract readonly claim: FeatureClaim;
  abstract valueFor(user: User): Promise<unknown>;
}
