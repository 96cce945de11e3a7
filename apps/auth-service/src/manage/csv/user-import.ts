import { invalidRequest, OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/audit/audit-event.js';
import { AuditTrail } from '../../core/audit/audit-trail.js';
import type { Change } from '../../core/changes/change-log.js';
import { conflict } from '../../core/http/refusals.js';
import { PasswordHasher } from '../../core/secrets/password-hasher.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { failedWith } from '../../core/sql/database-error.js';
import { chunksOf } from '../../core/sql/sql.js';
import { AccountStore } from '../../directory/users/account.store.js';
import { RoleStore } from '../../directory/users/role.store.js';
import { invalidField } from '../../directory/users/user-fields.js';
import { UserStore } from '../../directory/users/user.store.js';
import { lookalikeKey } from '../../directory/users/username.js';
import type { ManageSettings } from '../settings/manage-settings.js';
import { decodeCsv } from './decode.js';
import { importedUser, type ImportedUser } from './imported-user.js';
import { type CsvRow, readRows } from './read-rows.js';

export interface ImportOptions {
  readonly dryRun?: boolean | undefined;
  readonly encoding?: string | undefined;
  readonly onProgress?: (what: string, done: number, total: number) => void;
}

export interface ImportProblem {
  readonly line: number;
  readonly message: string;
}

export interface ImportResult {
  /** How many users the file holds. They were added unless there are problems, or it was a dry run. */
  readonly users: number;
  readonly problems: readonly ImportProblem[];
}

const HASHED_AT_ONCE = 20;

/** Adds all the users of a CSV file, or none. */
@Injectable()
export class UserImport {
  constructor(
    @InjectSettings() private readonly settings: ManageSettings,
    private readonly store: UserStore,
    private readonly roles: RoleStore,
    private readonly accounts: AccountStore,
    private readonly hasher: PasswordHasher,
    private readonly audit: AuditTrail,
  ) {}

  async run(
    actor: Actor,
    file: Buffer,
    { dryRun, encoding, onProgress = () => undefined }: ImportOptions = {},
  ): Promise<ImportResult> {
    const rows = readRows(decodeCsv(file, encoding));
    if (rows.length === 0) throw invalidRequest('The file has a header, but no users');
    const { users, problems } = this.validated(rows);
    let checked = 0;
    for (const chunk of chunksOf(users)) {
      const taken = new Set(await this.store.taken(chunk.map(({ username }) => username)));
      for (const { line } of chunk.filter(({ username }) => taken.has(username)))
        problems.push({ line, message: 'username is already taken' });
      onProgress('Checking', (checked += chunk.length), users.length);
    }
    if (problems.length === 0 && !dryRun)
      await this.addAll(actor, await this.hashed(users, onProgress), onProgress);
    return { users: rows.length, problems: problems.sort((a, b) => a.line - b.line) };
  }

  private validated(rows: readonly CsvRow[]): { users: ImportedUser[]; problems: ImportProblem[] } {
    const users = new Map<string, ImportedUser>();
    const problems: ImportProblem[] = [];
    for (const row of rows) {
      try {
        const user = importedUser(row, this.settings);
        const key = lookalikeKey(user.username);
        const earlier = users.get(key);
        if (earlier) throw invalidField('username', `repeats the one on line ${earlier.line}`);
        users.set(key, user);
      } catch (error) {
        if (!(error instanceof OAuthError)) throw error;
        problems.push({ line: row.line, message: error.message });
      }
    }
    return { users: [...users.values()], problems };
  }

  /** Before the transaction, which then holds its locks only briefly. */
  private async hashed(
    users: readonly ImportedUser[],
    onProgress: Required<ImportOptions>['onProgress'],
  ): Promise<ImportedUser[]> {
    const prefix = await this.store.hashPrefix();
    const done: ImportedUser[] = [];
    for (const chunk of chunksOf(users, HASHED_AT_ONCE)) {
      const hashing = chunk.map(async (user) =>
        user.password === undefined
          ? user
          : { ...user, passwordHash: await this.hasher.hash(user.password, prefix) },
      );
      done.push(...(await Promise.all(hashing)));
      onProgress('Hashing', done.length, users.length);
    }
    return done;
  }

  private addAll(
    actor: Actor,
    users: readonly ImportedUser[],
    onProgress: Required<ImportOptions>['onProgress'],
  ): Promise<void> {
    const roles = [...new Set(users.flatMap((user) => user.roles))];
    const detail = `${users.length} users; roles: ${roles.join(', ') || 'none'}`;
    return this.audit.change(actor, { type: 'users_imported', detail }, async (change) => {
      let done = 0;
      for (const chunk of chunksOf(users)) {
        await this.addChunk(change, chunk).catch((error: unknown) => {
          const lines = `Lines ${chunk[0]?.line ?? 0} to ${chunk.at(-1)?.line ?? 0}`;
          if (failedWith(error, 'duplicate'))
            throw conflict(`${lines}: the database counts a username as taken`);
          throw failedWith(error, 'unfit-text')
            ? invalidRequest(`${lines}: a value does not fit its column`)
            : error;
        });
        onProgress('Adding', (done += chunk.length), users.length);
      }
    });
  }

  private async addChunk(change: Change, users: readonly ImportedUser[]): Promise<void> {
    const ids = (await this.store.insert(change, users)).map(({ id }) => id);
    const idsWhere = (holds: (user: ImportedUser) => boolean): string[] =>
      users.flatMap((user, index) => (holds(user) ? (ids[index] ?? []) : []));
    for (const role of new Set(users.flatMap(({ roles }) => roles)))
      await this.roles.link(
        change,
        role,
        idsWhere(({ roles }) => roles.includes(role)),
      );
    for (const id of idsWhere(({ isEnabled }) => !isEnabled))
      await this.accounts.setDisabled(change, id, true);
  }
}
