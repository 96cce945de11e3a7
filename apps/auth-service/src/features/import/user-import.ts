import { invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { AllSettings } from '../../all-settings.js';
import { MailQueue } from '../../identity/mail/mail-queue.js';
import { UserStore } from '../../identity/users/user.store.js';
import type { Progress } from '../../infra/database/progress.js';
import { chunksOf } from '../../infra/database/sql/sql.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { InjectSettings } from '../../infra/settings/inject-settings.js';
import { type Findings, ImportCheck, type ImportProblem } from './import-check.js';
import { assertFileSize, type CsvSource, ImportFile } from './import-file.js';
import { ImportProgressStore } from './import-progress.store.js';
import { ImportWriter } from './import-writer.js';
import { groupsOf, type ImportDefaults, importedUser, type ImportedUser } from './imported-user.js';

/** One batch of an import. */
const UsersImported = defineEvent<{ users: readonly ImportedUser[] }>('users_imported', {
  audit: ({ users }) => {
    const roles = [...new Set(users.flatMap((user) => user.roles))].join(', ') || 'none';
    const groups = groupsOf(users).map(
      (group) => group.name + (group.roles.length > 0 ? ` (${group.roles.join(', ')})` : ''),
    );
    return `${users.length} users; roles: ${roles}${groups.length > 0 ? `; groups: ${groups.join(', ')}` : ''}`;
  },
});

export interface ImportOptions extends ImportDefaults {
  readonly dryRun?: boolean | undefined;
  readonly encoding?: string | undefined;
  /** In bytes, where it is known before the file is read. */
  readonly size?: number | undefined;
  /** For a caller that cannot wait while many are hashed. */
  readonly maxPlainPasswords?: number;
  /** While the file is first read, the total is what has been read so far. */
  readonly onProgress?: Progress;
}

export interface ImportResult {
  /** How many users the file holds. They were added unless there are problems, or it was a dry run. */
  readonly users: number;
  readonly problems: readonly ImportProblem[];
  /** Of skipped columns, invitations and addresses that are not verified, if there are any. */
  readonly notices?: readonly string[];
}

const HASHED_AT_ONCE = 20;

/**
 * Checks a whole CSV file, and adds its users only if no row is at fault. It reads the file a second time for that, rather than
 * keep its rows, and commits them a batch at a time, so that nobody waits long for the database.
 */
@Injectable()
export class UserImport {
  constructor(
    @InjectSettings() private readonly settings: AllSettings,
    private readonly check: ImportCheck,
    private readonly writer: ImportWriter,
    private readonly progress: ImportProgressStore,
    private readonly store: UserStore,
    private readonly hasher: PasswordHasher,
    private readonly mail: MailQueue,
    private readonly log: ChangeLog,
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
    if (problems.length === 0 && !options.dryRun) await this.addAll(actor, file, found, options);
    const notices = [...file.notices, ...noticesOf(found)];
    return { users, problems, ...(notices.length > 0 && { notices }) };
  }

  private async addAll(
    actor: Actor,
    file: ImportFile,
    found: Findings,
    options: ImportOptions,
  ): Promise<void> {
    const prefix = await this.store.hashPrefix();
    const batchIds: string[] = [];
    let [done, lastLine] = [0, 0];
    const report = (more: number): void => options.onProgress?.('Adding', done + more, found.users);
    try {
      for await (const { id, rows } of file.batches()) {
        const users = await this.progress.stillToAdd(
          id,
          rows.map((row) => importedUser(row, this.settings, options)),
        );
        if (users.length > 0) await this.addBatch(actor, id, await this.hashed(users, prefix, report));
        batchIds.push(id);
        [done, lastLine] = [done + rows.length, rows.at(-1)?.line ?? 0];
        report(0);
      }
      await this.progress.finish(batchIds);
    } catch (error) {
      if (done === 0 || !(error instanceof OAuthError)) throw error;
      const message = `${error.message}. The ${done} users up to line ${lastLine} were added. Import the file again to add the rest`;
      throw new OAuthError(error.status, error.code, message, { cause: error.cause });
    }
  }

  private addBatch(actor: Actor, batchId: string, users: readonly ImportedUser[]): Promise<void> {
    return this.log.change(actor, async (change) => {
      await this.progress.note(change, batchId);
      await this.writer.add(change, users);
      await change.emit(UsersImported({ users }));
    });
  }

  /** Before the transaction, which then holds its locks for less long. */
  private async hashed(
    users: readonly ImportedUser[],
    prefix: string,
    report: (count: number) => void,
  ): Promise<ImportedUser[]> {
    const withHash = async (user: ImportedUser): Promise<ImportedUser> =>
      user.password === undefined
        ? user
        : { ...user, passwordHash: await this.hasher.hash(user.password, prefix, { lane: 'bulk' }) };
    const hashed: ImportedUser[] = [];
    for (const some of chunksOf(users, HASHED_AT_ONCE))
      report(hashed.push(...(await Promise.all(some.map(withHash)))));
    return hashed;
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
