import { Command } from 'commander';
import type { Progress } from '../../infra/database/progress.js';
import type { BackupSettings } from '../backup/backup-settings.js';
import { backUp, restore } from '../backup/backup.js';
import type { MoveReport } from '../backup/copy.js';
import { type OutputOptions, printResult, subcommand } from './output.js';
import { ProgressBar } from './progress.js';
import { readPassword } from './read-password.js';

type CopyTo = (settings: BackupSettings, url: string, progress: Progress) => Promise<MoveReport>;
type FileOptions = OutputOptions & { force?: boolean };

export function databaseCommand(loadSettings: () => BackupSettings, copyTo: CopyTo): Command {
  const database = new Command('database').description('back up, restore or move all the data');
  subcommand(database, 'backup <file>', 'write the SQLite database to a file, also while the server runs')
    .option('--force', 'replace the file if it exists')
    .action(backUpTo.bind(undefined, loadSettings));
  subcommand(
    database,
    'restore <file>',
    'put a backup in the place of the SQLite database; stop the server first',
  )
    .option('--force', 'replace the data that is there')
    .action(restoreFrom.bind(undefined, loadSettings));
  subcommand(
    database,
    'copy <url>',
    'copy everything into an empty database of any kind; with "-" the URL comes from a prompt or standard input',
  ).action(copyInto.bind(undefined, loadSettings, copyTo));
  return database;
}

async function backUpTo(
  loadSettings: () => BackupSettings,
  file: string,
  options: FileOptions,
): Promise<void> {
  const report = await backUp(loadSettings(), file, options.force ?? false);
  printResult(
    options,
    report,
    `Backed up ${report.database} to ${report.file}.`,
    `The key secret is not in it, and a restored database does not start without that. Keep a copy of ${report.keyFile ?? 'UAA_KEY_SECRET'} in another place.`,
  );
}

async function restoreFrom(
  loadSettings: () => BackupSettings,
  file: string,
  options: FileOptions,
): Promise<void> {
  const report = await restore(loadSettings(), file, options.force ?? false);
  printResult(
    options,
    report,
    `Restored ${report.database} from ${report.file}.`,
    'Every change since that backup is undone, so users, passwords and tokens that were taken away are back.',
    report.keyFault ?? 'You can start the server.',
  );
}

async function copyInto(
  loadSettings: () => BackupSettings,
  copyTo: CopyTo,
  url: string,
  options: OutputOptions,
): Promise<void> {
  const [settings, bar] = [loadSettings(), new ProgressBar()];
  const target = url === '-' ? await readPassword('URL') : url;
  const report = await copyTo(settings, target, bar.update).finally(() => bar.finish());
  const { from, to, rows, leftBehind, keyFile, isBehind } = report;
  printResult(
    options,
    report,
    `Copied ${Object.values(rows).reduce((sum, count) => sum + count, 0)} rows from ${from} to ${to}.`,
    ...(leftBehind.length > 0
      ? [`These tables are not auth-service's, and were left: ${leftBehind.join(', ')}.`]
      : []),
    isBehind
      ? 'The source is still in use, so this copy lacks its latest changes. To move, stop every server, and copy again into a new database.'
      : `To move, start the server with that DATABASE_URL and ${keyFile ? `UAA_KEY_SECRET_FILE=${keyFile}` : 'the same UAA_KEY_SECRET'}. Later changes to the source are not copied.`,
  );
}
