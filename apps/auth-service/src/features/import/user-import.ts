import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import type { Progress } from '../../infra/database/progress.js';
import type { Actor } from '../../infra/events/actor.js';
import { ImportBatches } from './import-batches.js';
import { type Findings, ImportCheck } from './import-check.js';
import { assertFileSize, type CsvSource, ImportFile } from './import-file.js';
import type { ImportDefaults, ImportProblem } from './imported-user.js';

export interface ImportOptions extends ImportDefaults {
  readonly dryRun?: boolean | undefined;
  readonly encoding?: string | undefined;
  /** In bytes, where it is known before the file is read. */
  readonly size?: number | undefined;
  /** For a caller that cannot wait while many passwords are hashed. */
  readonly maxPlainPasswords?: number;
  /** While the file is first read, the total is what has been read so far. */
  readonly onProgress?: Progress;
}

export interface ImportResult {
  /** How many users the file has. They were added unless there are problems, or it was a dry run. */
  readonly users: number;
  readonly problems: readonly ImportProblem[];
  /** Remarks on skipped columns, invitations and unverified addresses, if there are any. */
  readonly notices?: readonly string[];
}

/**
 * Checks a whole CSV file, and adds its users only if no row is at fault. It reads the file a second time for that, rather than
 * keep its rows, and commits them a batch at a time, so that nobody waits long for the database.
 */
@Injectable()
export class UserImport {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly check: ImportCheck,
    private readonly batches: ImportBatches,
    private readonly mail: MailQueue,
  ) {}

  async run(actor: Actor, source: CsvSource, options: ImportOptions = {}): Promise<ImportResult> {
    assertFileSize(options.size ?? 0);
    if (options.invite) this.mail.assertOn();
    const attributes = this.settings.userAttributes.map(({ name }) => name);
    const file = new ImportFile(source, options.encoding, { attributes, needsPasswords: !options.invite });
    const found = await this.check.run(file, options, (count) =>
      options.onProgress?.('Checking', count, count),
    );
    const { users, problems } = found;
    if (users === 0) throw invalidRequest('The file has a header, but no users');
    const { maxPlainPasswords: most = Infinity } = options;
    if (found.plainPasswords > most)
      throw invalidRequest(
        `The file has more than ${most} plain passwords. Use the command nest-uaa user import.`,
      );
    if (problems.length === 0 && !options.dryRun)
      await this.batches.addAll(actor, file, options, (count) =>
        options.onProgress?.('Adding', count, users),
      );
    const notices = [...file.notices, ...noticesOf(found)];
    return { users, problems, ...(notices.length > 0 && { notices }) };
  }
}

function noticesOf({ addedBefore, invitations, unverified }: Findings): string[] {
  return [
    addedBefore > 0
      ? `Users whom an unfinished import of this file has added, and who stay as they are: ${addedBefore}`
      : [],
    invitations > 0 ? `Users who get an invitation: ${invitations}` : [],
    unverified > 0
      ? `Addresses that are not verified, and so neither sign in nor recover an account: ${unverified}; see --emails-verified`
      : [],
  ].flat();
}
