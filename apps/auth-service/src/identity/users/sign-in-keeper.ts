import type { Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';

/** A store of something that a user gets by signing in, such as tokens or sessions. Signing the user out ends it. */
export abstract class SignInKeeper {
  /** Ends all that the users have, except the browser session `keptSessionId` and its tokens. */
  abstract endAllOf(change: Change, userIds: readonly string[], keptSessionId?: string): Promise<void>;
  /** Ends what came from a login before `time`. */
  abstract endOlder(change: Change, userId: string, time: number): Promise<void>;
  /** The same password has a new hash. What was stored with the old fingerprint must get the new one to stay valid. */
  abstract replaceFingerprint(db: Sql, userId: string, old: string, current: string): Promise<void>;
  /** Called when a user is deleted, for what knows them only by name. */
  endAllNamed?(change: Change, username: string): Promise<void>;
}
