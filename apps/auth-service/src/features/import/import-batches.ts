import { OAuthError } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { PasswordSettings } from '../../identity/accounts/password-settings.js';
import { ProfileSettings } from '../../identity/profiles/profile-settings.js';
import { UserStore } from '../../identity/users/user.store.js';
import { chunksOf } from '../../infra/database/sql/sql.js';
import type { Actor } from '../../infra/events/actor.js';
import { ChangeLog } from '../../infra/events/change-log.js';
import { defineEvent } from '../../infra/events/domain-event.js';
import { PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { ImportFile } from './import-file.js';
import { ImportProgressStore } from './import-progress.store.js';
import { ImportWriter } from './import-writer.js';
import { groupsOf, type ImportDefaults, importedUser, type ImportedUser } from './imported-user.js';

/** One batch of an import. It names no password or hash, since listeners may pass an event on. */
const UsersImported = defineEvent<{
  count: number;
  roles: readonly string[];
  groups: ReturnType<typeof groupsOf>;
}>('users_imported', {
  audit: ({ count, roles, groups }) => {
    const named = groups.map(
      (group) => group.name + (group.roles.length > 0 ? ` (${group.roles.join(', ')})` : ''),
    );
    return `${count} users; roles: ${roles.join(', ') || 'none'}${named.length > 0 ? `; groups: ${named.join(', ')}` : ''}`;
  },
});

const HASHED_AT_ONCE = 20;

/** The second pass over a file. It hashes the plain passwords, and commits each batch of users by itself. */
@Injectable()
export class ImportBatches {
  constructor(
    private readonly settings: ProfileSettings,
    private readonly passwordSettings: PasswordSettings,
    private readonly writer: ImportWriter,
    private readonly progress: ImportProgressStore,
    private readonly store: UserStore,
    private readonly hasher: PasswordHasher,
    private readonly log: ChangeLog,
  ) {}

  async addAll(
    actor: Actor,
    file: ImportFile,
    defaults: ImportDefaults,
    onAdded: (count: number) => void,
  ): Promise<void> {
    const prefix = await this.store.hashPrefix();
    const batchIds: string[] = [];
    let [done, lastLine] = [0, 0];
    const report = (more: number): void => onAdded(done + more);
    try {
      for await (const { id, rows } of file.batches()) {
        const users = await this.progress.stillToAdd(
          id,
          rows.map((row) => importedUser(row, this.settings, this.passwordSettings, defaults)),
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
      const roles = [...new Set(users.flatMap((user) => user.roles))];
      await change.emit(UsersImported({ count: users.length, roles, groups: groupsOf(users) }));
    });
  }

  /** Hashing is slow, so it is done before the transaction takes any locks. */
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
