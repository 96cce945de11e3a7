import { createReadStream, createWriteStream, fstatSync, ftruncateSync } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { makePrivate, openPrivately, OperatorError, printable } from '@nest-uaa/platform';
import { describeError } from '@nest-uaa/protocol';
import { Command } from 'commander';
import { commandNamed, type WithAdministration } from '../../admin/commands/command-context.js';
import { type OutputOptions, printResult, subcommand } from '../../admin/commands/output.js';
import { ProgressBar } from '../../admin/commands/progress.js';
import { UserExport } from './user-export.js';
import { UserImport } from './user-import.js';

const PROBLEMS_SHOWN = 20;

export function addImportCommands(program: Command, withAdministration: WithAdministration): void {
  const user = commandNamed(program, 'user');
  subcommand(
    user,
    'import <file>',
    'add the users of a CSV file, or none if a row is at fault; - reads standard input',
  )
    .option('--dry-run', 'check the file, and change nothing')
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as windows-1252')
    .option('--invite', 'mail those who have no password a link to choose one')
    .option('--must-change-password', 'have everyone choose a new password at their first login')
    .option('--emails-verified', 'take the addresses as verified, so that they sign in and recover accounts')
    .addHelpText(
      'after',
      '\nColumns: username, then password or password_hash, and optionally roles, groups, enabled, email and name.',
    )
    .action(importUsers.bind(undefined, withAdministration));
  user
    .command('export [file]')
    .description('write all users as CSV, to a file or standard output')
    .option('--with-hashes', 'include the password hashes, which an import needs')
    .action(exportUsers.bind(undefined, withAdministration));
}

async function importUsers(
  withAdministration: WithAdministration,
  path: string,
  options: OutputOptions & {
    dryRun?: boolean;
    encoding?: string;
    invite?: boolean;
    mustChangePassword?: boolean;
    emailsVerified?: boolean;
  },
): Promise<void> {
  const { read, size } = await sourceAt(path).catch((error: unknown) => {
    throw new OperatorError(`Cannot read ${path} (${describeError(error)})`, 'Correct the path');
  });
  await withAdministration(
    async ({ app, databaseName }, actor) => {
      const progress = new ProgressBar();
      const {
        users,
        problems,
        notices = [],
      } = await app
        .get(UserImport)
        .run(actor, read, { ...options, size, onProgress: progress.update })
        .finally(() => progress.finish());
      const result = {
        users,
        imported: problems.length === 0 && !options.dryRun,
        problems,
        ...(notices.length > 0 && { notices }),
      };
      if (!options.json) for (const notice of notices) console.error(printable(`${path}: ${notice}.`));
      if (problems.length > 0) process.exitCode = 1;
      if (options.json || problems.length === 0) {
        printResult(
          options,
          result,
          `${options.dryRun ? 'Would add' : 'Added'} ${users} user${users === 1 ? '' : 's'} to ${databaseName}.`,
        );
        return;
      }
      for (const { line, message } of problems.slice(0, PROBLEMS_SHOWN))
        console.error(printable(`${path}, line ${line}: ${message}`));
      console.error(
        `Nothing was imported. Rows at fault: ${problems.length} of ${users}${problems.length > PROBLEMS_SHOWN ? '; --json lists them all' : ''}.`,
      );
    },
    { mustExist: false },
  );
}

async function sourceAt(path: string): Promise<{ read: () => AsyncIterable<Buffer>; size?: number }> {
  if (path === '-') return { read: remembered(() => process.stdin) };
  const stats = await stat(path);
  if (stats.isDirectory()) throw new Error('it is a folder');
  await access(path, constants.R_OK);
  const read = (): AsyncIterable<Buffer> => createReadStream(path);
  return stats.isFile() ? { read, size: stats.size } : { read: remembered(read) };
}

/** A pipe can be read only once, so its pieces are kept as they pass. */
function remembered(read: () => AsyncIterable<Buffer>): () => AsyncIterable<Buffer> {
  let kept: Buffer[] | undefined;
  return async function* () {
    if (kept) return yield* kept;
    kept = [];
    for await (const piece of read()) {
      kept.push(piece);
      yield piece;
    }
  };
}

function exportUsers(
  withAdministration: WithAdministration,
  path: string | undefined,
  options: { withHashes?: boolean },
): Promise<void> {
  return withAdministration(async ({ app, isDatabaseFile }, actor) => {
    const isToFile = path !== undefined && path !== '-';
    if (isToFile && isDatabaseFile(path))
      throw new OperatorError(
        `${path} is part of the database, which the export would destroy`,
        'Name another file',
      );
    const target = exportTarget(isToFile ? path : undefined, options.withHashes === true);
    let incomplete = 0;
    await pipeline(
      app.get(UserExport).run(actor, { ...options, onLeftBehind: () => incomplete++ }),
      target,
    ).catch((error: unknown) => {
      if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
      throw new OperatorError(
        `The export is not complete (${describeError(error)})`,
        'Mend that, and run it again',
      );
    });
    // This goes to standard error, because the path may name standard output.
    if (isToFile)
      console.error(
        printable(`Wrote the users${options.withHashes ? ' and their password hashes' : ''} to ${path}.`),
      );
    if (incomplete > 0)
      console.error(
        `Users whom an import will refuse, for what the column left_behind names: ${incomplete}. To move everything, use nest-uaa database copy.`,
      );
  });
}

function exportTarget(path: string | undefined, hasHashes: boolean): NodeJS.WritableStream {
  try {
    if (path === undefined) {
      // If the shell redirects the output, it creates a file that everyone may read.
      if (hasHashes) makePrivate(process.stdout.fd);
      return process.stdout;
    }
    const fd = openPrivately(path);
    if (fstatSync(fd).isFile()) ftruncateSync(fd);
    return createWriteStream(path, { fd });
  } catch (error) {
    throw new OperatorError(
      `Cannot write the export as a private file (${describeError(error)})`,
      'Name a file of your own in a writable folder',
    );
  }
}
