import { type OnFault, OperatorError } from '@nest-uaa/platform';
import { Clock, describeError, OAuthError } from '@nest-uaa/protocol';
import { roleSourcesOf, type WithRoleSource } from '../../identity/users/user-tables.js';
import type { Database } from '../../infra/database/database.js';
import { migratedAccounts } from '../../infra/database/migrations/016-account-columns.js';
import { CannotOpen } from '../../infra/database/opening/cannot-open.js';
import { isUpToDate } from '../../infra/database/opening/migrate.js';
import { connectDatabase, type DatabaseSettings } from '../../infra/database/opening/open-database.js';
import type { Progress } from '../../infra/database/progress.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { databaseTime } from '../../infra/database/sql/sql.js';
import { describeSkew } from '../../infra/time/skew.js';
import { Languages } from '../../login/languages/languages.js';
import { loadExtension } from '../../tokens/extension/extension.js';
import { isWeak } from '../../tokens/keys/signing-key.js';
import { loadSuppliedKeys, type SuppliedKeys } from '../../tokens/keys/supplied-keys.js';
import type { Takeover } from '../upkeep/takeover.js';
import type { DoctorChecks } from './doctor-checks.js';
import { examineAdministrators } from './examine-administrators.js';
import { examineClients } from './examine-clients.js';
import { examineKeys } from './examine-keys.js';
import { examineUsers } from './examine-users.js';
import { findUsers } from './find-users.js';
import type { DoctorSettings, Installation } from './installation.js';
import { type DoctorOptions, type DoctorReport, Notes } from './report.js';
import { rowCount } from './row-count.js';

/** The parts of a feature that the doctor uses. */
interface ExaminedFeature extends WithRoleSource {
  readonly doctor?: DoctorChecks;
  readonly takeover?: Takeover;
}

type Opened = Pick<Installation, 'database' | 'settings' | 'keys' | 'options' | 'progress'>;
type Results = Pick<DoctorReport, 'clients' | 'token'>;

/** Looks at the settings and the database as the server would find them. It runs no migration and writes nothing. */
export async function examineInstallation(
  readSettings: (onFault: OnFault) => DoctorSettings,
  features: readonly ExaminedFeature[],
  progress: Progress,
  options: DoctorOptions,
): Promise<DoctorReport> {
  const notes = new Notes();
  let database: Database | undefined;
  let results: Results = { clients: [] };
  try {
    const settings = readSettings((fault) => notes.add('blocker', 'cannot-start', fault.message));
    const keys = await loadSuppliedKeys(settings);
    await loadExtension(settings.extension);
    // Throws for a message file that would stop the start.
    new Languages(settings).start();
    examineSettings(settings, keys, notes);
    const connection: DatabaseSettings = settings;
    database = await connectDatabase(
      { ...connection, databaseTimeoutMs: Math.max(settings.databaseTimeoutMs, 60_000) },
      { mustExist: true, warn: (message) => notes.add('warning', 'database-connection', message) },
    );
    results = await examineData({ database, settings, keys, options, progress }, features, notes);
  } catch (error) {
    if (!(error instanceof OperatorError || error instanceof OAuthError)) throw error;
    const cause =
      database && error instanceof DatabaseError
        ? new CannotOpen(database.name, database.dialect, error)
        : error;
    notes.add('blocker', 'cannot-start', describeError(cause));
  } finally {
    await database?.close();
  }
  return {
    database: database?.name ?? 'not opened',
    found: notes.found,
    findings: notes.findings(),
    ...results,
  };
}

async function examineData(
  opened: Opened,
  features: readonly ExaminedFeature[],
  notes: Notes,
): Promise<Results> {
  const { database, settings, options } = opened;
  const checks = features.flatMap(({ doctor }) => doctor ?? []);
  const isTakeover = features.some(({ takeover }) => takeover?.isConfigured(settings));
  await examineAccess(database, notes);
  const { clients, reports } = await examineClients(database, settings, notes);
  const installation: Installation = {
    ...opened,
    clients: new Map(clients.map((client) => [client.clientId, client])),
    hasOwnTables: (await database.catalog.columnsOf('uaa_generation')).length > 0,
    accounts: await migratedAccounts(database),
    now: new Clock().now(),
    tables: await findUsers(database, settings, roleSourcesOf(features, settings), isTakeover, notes),
  };
  const nameKeys = await examineUsers(installation, checks, notes);
  notes.count('approvals', await rowCount(database, 'oauth_approvals'));
  for (const check of checks) await check.tokens?.(installation, notes, nameKeys);
  await examineKeys(database, settings, notes);
  await examineAdministrators(installation, checks, notes);
  for (const check of checks) await check.signIn?.(installation, notes);

  if (options.token === undefined) return { clients: reports, token: undefined };
  const token = (await checks.find((check) => check.tryToken)?.tryToken?.(installation, options.token)) ?? {
    survives: false,
    message: "This server takes over no other server's tokens",
  };
  if (!token.survives) notes.add('blocker', 'token-would-fail', token.message);
  return { clients: reports, token };
}

async function examineAccess(database: Database, notes: Notes): Promise<void> {
  const theirs = await databaseTime(database);
  const skew = describeSkew(new Clock().now() - theirs);
  if (skew) notes.add('warning', 'clock-skew', skew);
  if (!(await database.takesWrites()))
    notes.add(
      'blocker',
      'read-only',
      database.isShared
        ? 'The database is read-only; point DATABASE_URL at the server that takes writes'
        : "The database cannot be written; let the server's user write to the file and its folder",
    );
  if (!(await isUpToDate(database)) && !(await database.catalog.mayCreateTables()))
    notes.add(
      'blocker',
      'cannot-migrate',
      "This user may not create the tables that are missing; make it the database's owner, or load the schema in sql/ as another",
    );
}

function examineSettings(settings: DoctorSettings, { pair, secret }: SuppliedKeys, notes: Notes): void {
  if (settings.demo)
    notes.add('warning', 'demo-clients', 'UAA_DEMO is on, and the secret of its clients is public');
  if (!settings.publicUrl?.startsWith('https:'))
    notes.add(
      'warning',
      'no-https',
      'UAA_PUBLIC_URL is not an https:// address, so cookies are not marked Secure',
    );
  if (settings.bcryptCost < 10) notes.add('warning', 'low-bcrypt-cost', 'UAA_BCRYPT_COST is below 10');
  if ([pair, secret].some((key) => key && isWeak(key)))
    notes.add('warning', 'weak-jwt-key', 'The JWT key is weak: use 2048 bits of RSA, or 32 bytes of secret');
}
