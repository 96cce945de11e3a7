import type { User } from '../../identity/users/user.js';
import type { Change } from '../../infra/events/change.js';
import type { Identity } from './identity.js';
import type { StoredIdentity } from './stored-identities.js';

export interface Correction {
  /** For the audit trail. */
  readonly description: string;
  /** The user is locked. `identity`, and `all` of the user's identities, were read under that lock. */
  apply(change: Change, user: User, identity: Identity, all: readonly Identity[]): Promise<void>;
}

/** A feature that links identities to accounts. At each start it is asked what today's settings mean for the stored ones. */
export abstract class IdentitySource {
  /** It is called for every identity, also for those of other sources, so it must not query. */
  abstract correctionsFor(stored: StoredIdentity): Correction[];
}
