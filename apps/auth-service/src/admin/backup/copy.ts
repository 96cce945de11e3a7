import { OperatorError } from '@nest-uaa/platform';
import { clientRowFrom } from '../../identity/clients/client-row.js';
import { withoutOverflow, withOverflow } from '../../identity/clients/redirect-overflow.js';
import { hasOwnUserTables } from '../../identity/users/user-layout.js';
import { type RoleSourceFinder, UserTables } from '../../identity/users/user-tables.js';
import { IN_MEMORY, sqlitePathIn } from '../../infra/database/address/database-url.js';
import { copyDatabase, type CopyPlan, type CopyReport } from '../../infra/database/copying/copy-database.js';
import type { Database } from '../../infra/database/database.js';
import { assertIsOurs } from '../../infra/database/opening/ledger.store.js';
import { migrate } from '../../infra/database/opening/migrate.js';
import { connectDatabase } from '../../infra/database/opening/open-database.js';
import type { Progress } from '../../infra/database/progress.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { ownEntities } from '../../infra/database/sql/own-tables.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import type { Takeover } from '../upkeep/takeover.js';
import { type BackupSettings, keyFileInUse } from './backup-settings.js';

const SPRINGS_WIDTH = 256;

export interface MoveReport extends CopyReport {
  readonly from: string;
  readonly to: string;
  /** Where the key secret is kept, unless it is `UAA_KEY_SECRET`. */
  readonly keyFile: string | undefined;
  /** Whether something was written to the source during the copy. */
  readonly isBehind: boolean;
}

/** Copies the whole installation into the empty database at `url`. */
export async function copyInstallation(
  settings: BackupSettings,
  url: string,
  progress: Progress,
  takeovers: readonly Takeover[],
  roleSources: readonly RoleSourceFinder[],
): Promise<MoveReport> {
  const source = await connectDatabase(settings, { mustExist: true });
  let target: Database | undefined;
  try {
    await assertIsOurs(source, source.name);
    await migrate(source);
    const plan = await planFor(source, settings, takeovers, roleSources);
    target = await connectTarget(settings, url);
    const before = await latestWrites(source);
    const report = await copyDatabase(source, target, plan, progress);
    const isBehind = before !== (await latestWrites(source).catch(() => undefined));
    return { from: source.name, to: target.name, ...report, keyFile: keyFileInUse(settings), isBehind };
  } catch (error) {
    throw error instanceof DatabaseError
      ? new OperatorError(`The copy failed: ${error.reason}`, 'Mend that, and copy again')
      : error;
  } finally {
    await Promise.all([source.close(), target?.close()]);
  }
}

async function planFor(
  source: Database,
  { userTables }: BackupSettings,
  takeovers: readonly Takeover[],
  roleSources: readonly RoleSourceFinder[],
): Promise<CopyPlan> {
  const users = await UserTables.read(source, userTables, roleSources);
  const missing = users.missing();
  if (missing.length > 0)
    throw new OperatorError(
      `The database has no ${missing.join(', ')}`,
      "Run this with the server's UAA_USER_TABLES",
    );
  const own = ownEntities().map((entity) => source.repository(entity).metadata.tableName);
  return {
    tables: [...new Set([...users.names, ...own, 'oauth_client_details', 'oauth_approvals'])],
    fits: { oauth_client_details: fitRedirectUris },
    hasOwnUserTables: await hasOwnUserTables(source, userTables, false),
    async addTables(target) {
      const added: string[] = [];
      for (const takeover of takeovers) added.push(...(await takeover.addTables(source, target)));
      return added;
    },
  };
}

/**
 * SQLite ignores the width of this column, but a server does not. Redirect URIs that do not fit move to our own table,
 * which has been copied by now.
 */
async function fitRedirectUris(row: Record<string, unknown>, target: Sql): Promise<Record<string, unknown>> {
  if (typeof row.web_server_redirect_uri !== 'string' || row.web_server_redirect_uri.length <= SPRINGS_WIDTH)
    return row;
  const [whole] = await withOverflow(target, [clientRowFrom(row)]);
  return {
    ...row,
    web_server_redirect_uri: whole && (await withoutOverflow(target, whole)).web_server_redirect_uri,
  };
}

/** The source's user, password and CA are left out, so that they are never sent to another server. */
async function connectTarget(
  { databasePoolSize, databaseTimeoutMs }: BackupSettings,
  url: string,
): Promise<Database> {
  if (sqlitePathIn(url) === IN_MEMORY)
    throw new OperatorError('A copy in memory would be lost at once', 'Name a file or a server');
  try {
    return await connectDatabase(
      { databaseUrl: url, databasePoolSize, databaseTimeoutMs },
      { isCopyTarget: true },
    );
  } catch (error) {
    if (error instanceof OperatorError)
      error.message = error.message
        .replace(/ or DATABASE_PASSWORD/, '')
        .replace(/in DATABASE_CA/, 'as sslrootcert in DATABASE_URL')
        .replaceAll('DATABASE_URL', "the target's URL");
    throw error;
  }
}

/** Every sign-in, token and change adds a row to one of these, so their highest ids reveal a write. */
async function latestWrites(db: Sql): Promise<string> {
  const latest = ['uaa_audit', 'uaa_event', 'uaa_token'].map(
    (table) => `(SELECT MAX(id) FROM ${table}) AS ${table}`,
  );
  return JSON.stringify(await db.select(`SELECT ${latest.join(', ')}`));
}
