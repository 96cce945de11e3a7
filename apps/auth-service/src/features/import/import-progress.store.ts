import { Injectable } from '@nestjs/common';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { deleteIn } from '../../infra/database/sql/repositories.js';
import type { Change } from '../../infra/events/change-log.js';
import { SecurityVersionRow } from '../../infra/preconditions/security-version.entity.js';
import { securityVersionId, lockSecurityVersion } from '../../infra/preconditions/security-versions.js';
import type { ImportedUser } from './imported-user.js';

/** Lets an import that was cut short go on. Until it ends, each batch that it has added has a row among the generations. */
@Injectable()
export class ImportProgressStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
  ) {}

  /** The users of a batch, without those whom an unfinished import has added. */
  async stillToAdd(batchId: string, users: readonly ImportedUser[]): Promise<readonly ImportedUser[]> {
    if (!(await this.database.repository(SecurityVersionRow).existsBy({ id: accountRefOf(batchId) })))
      return users;
    const added = new Set(await this.users.taken(users.map(({ username }) => username)));
    return users.filter(({ username }) => !added.has(username));
  }

  /** In the transaction that adds the batch. */
  note(change: Change, batchId: string): Promise<void> {
    return lockSecurityVersion(change, accountRefOf(batchId));
  }

  finish(batchIds: readonly string[]): Promise<void> {
    return this.database.transaction((transaction) =>
      deleteIn(transaction.repository(SecurityVersionRow), 'id', batchIds.map(accountRefOf)),
    );
  }
}

function accountRefOf(batchId: string): string {
  return securityVersionId('import', batchId);
}
