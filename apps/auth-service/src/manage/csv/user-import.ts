import { invalidRequest } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import { MailQueue } from '../../core/mail/mail-queue.js';
import { PasswordHasher } from '../../core/secrets/password-hasher.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { chunksOf } from '../../core/sql/sql.js';
import { UserStore } from '../../directory/users/user.store.js';
import type { ManageSettings } from '../settings/manage-settings.js';
import { type Findings, ImportCheck, type ImportProblem } from './import-check.js';
import { type CsvSource, ImportFile } from './import-file.js';
import { ImportWriter } from './import-writer.js';
import { type ImportDefaults, importedUser, type ImportedUser } from './imported-user.js';

export interface ImportOptions extends ImportDefaults {
  readonly dryRun?: boolean | undefined;
  readonly encoding?: string | undefined;
  /** For a caller that cannot wait while many are hashed. */
  readonly maxPlainPasswords?: number;
  /** While the file is first read, the total is what has been read so far. */
  readonly onProgress?: (what: string, done: number, total: number) => void;
}

export interface ImportResult {
  /** How many users the file holds. They were added unless there are problems, or it was a dry run. */
  readonly users: number;
  readonly problems: readonly ImportProblem[];
  /** Of skipped columns, invitations and addresses that are not verified, if there are any. */
  readonly notices?: readonly string[];
}

const HASHED_AT_ONCE = 20;

/** Adds all the users of a CSV file, or none. It reads the file anew for each step, rather than keep its rows. */
@Injectable()
export class UserImport {
  constructor(
    @InjectSettings() private readonly settings: ManageSettings,
    private readonly check: ImportCheck,
    private readonly writer: ImportWriter,
    private readonly store: UserStore,
    private readonly hasher: PasswordHasher,
    private readonly mail: MailQueue,
    private readonly audit: AuditTrail,
  ) {}

  async run(actor: Actor, source: CsvSource, options: ImportOptions = {}): Promise<ImportResult> {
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
    const hashes = await this.hashesByLine(file, found, options);
    const groups = found.groups.size > 0 ? `; groups: ${[...found.groups].join(', ')}` : '';
    const detail = `${found.users} users; roles: ${[...found.roles].join(', ') || 'none'}${groups}`;
    await this.audit.change(actor, { type: 'users_imported', detail }, async (change) => {
      let done = 0;
      for await (const users of this.usersIn(file, options)) {
        await this.writer.add(
          change,
          users.map((user) => ({ ...user, passwordHash: hashes.get(user.line) ?? user.passwordHash })),
        );
        options.onProgress?.('Adding', (done += users.length), found.users);
      }
    });
  }

  /** Before the transaction, which then holds its locks for less long. */
  private async hashesByLine(
    file: ImportFile,
    { plainPasswords }: Findings,
    options: ImportOptions,
  ): Promise<Map<number, string>> {
    const hashes = new Map<number, string>();
    if (plainPasswords === 0) return hashes;
    const prefix = await this.store.hashPrefix();
    for await (const users of this.usersIn(file, options)) {
      const plain = users.flatMap(({ line, password }) => (password === undefined ? [] : { line, password }));
      for (const chunk of chunksOf(plain, HASHED_AT_ONCE)) {
        await Promise.all(
          chunk.map(async ({ line, password }) => hashes.set(line, await this.hasher.hash(password, prefix))),
        );
        options.onProgress?.('Hashing', hashes.size, plainPasswords);
      }
    }
    return hashes;
  }

  private async *usersIn(file: ImportFile, defaults: ImportDefaults): AsyncIterable<ImportedUser[]> {
    for await (const rows of file.batches())
      yield rows.map((row) => importedUser(row, this.settings, defaults));
  }
}

function noticesOf({ invitations, unverified }: Findings): string[] {
  return [
    invitations > 0 ? `Users who get an invitation: ${invitations}` : [],
    unverified > 0
      ? `Addresses that are not verified, and so neither sign in nor recover an account: ${unverified}; see --emails-verified`
      : [],
  ].flat();
}
