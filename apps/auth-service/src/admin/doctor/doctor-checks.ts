import type { User } from '../../identity/users/user.js';
import type { Installation } from './installation.js';
import type { Notes, TokenVerdict } from './report.js';

/**
 * What a feature adds to `nest-uaa doctor`, as its `doctor`. The checks run in the order below, between the core's own.
 * They run outside Nest, on a database that may not be migrated, and must write nothing.
 */
export interface DoctorChecks {
  /** Runs only if the user tables were found. */
  readonly users?: (installation: Installation, notes: Notes, userCount: number) => Promise<void>;
  /** `nameKeys` has the `lookalikeKey` of every username, if the user tables were found. */
  readonly tokens?: (
    installation: Installation,
    notes: Notes,
    nameKeys?: ReadonlySet<string>,
  ) => Promise<void>;
  /** Runs for each active administrator. */
  readonly administrator?: (installation: Installation, notes: Notes, user: User) => void;
  readonly signIn?: (installation: Installation, notes: Notes) => Promise<void>;
  /** Says whether the token that was given with `--token` would work here. */
  readonly tryToken?: (installation: Installation, token: string) => Promise<TokenVerdict>;
}
