import type { PasswordSettings } from '../../identity/accounts/password-settings.js';
import type { ClientSettings } from '../../identity/clients/client-settings.js';
import type { Client } from '../../identity/clients/client.js';
import type { UserTableSettings } from '../../identity/users/user-table-settings.js';
import type { UserTables } from '../../identity/users/user-tables.js';
import type { Database } from '../../infra/database/database.js';
import type { Progress } from '../../infra/database/progress.js';
import type {
  DatabaseUrlSettings,
  DemoSettings,
  SecretSettings,
  UrlSettings,
} from '../../infra/settings/infra-settings.js';
import type { PageSettings } from '../../login/settings/login-settings.js';
import type { CheckSettings, GrantSettings } from '../../oauth/settings/oauth-settings.js';
import type { SuppliedKeys } from '../../tokens/keys/supplied-keys.js';
import type { ExtensionSettings, KeySettings, TokenSettings } from '../../tokens/settings/token-settings.js';
import type { DoctorOptions } from './report.js';

/** Everything that was loaded. A feature takes its own share with `settingsFor`. */
export type DoctorSettings = CheckSettings &
  ClientSettings &
  DatabaseUrlSettings &
  DemoSettings &
  ExtensionSettings &
  GrantSettings &
  KeySettings &
  PageSettings &
  PasswordSettings &
  SecretSettings &
  TokenSettings &
  UrlSettings &
  UserTableSettings;

/** What the doctor has opened and read, for its checks to look at. */
export interface Installation {
  readonly database: Database;
  readonly settings: DoctorSettings;
  readonly options: DoctorOptions;
  readonly progress: Progress;
  readonly keys: SuppliedKeys;
  readonly clients: ReadonlyMap<string, Client>;
  /** Undefined if there are no user tables to read. */
  readonly tables: UserTables | undefined;
  /** Whether our own tables are there, which they are not before the first start. */
  readonly hasOwnTables: boolean;
  /** What to select from in the place of `uaa_account`, which may not be migrated yet. */
  readonly accounts: string;
  readonly now: number;
}
