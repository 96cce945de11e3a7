import { Injectable } from '@nestjs/common';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import { deleteIn } from '../../infra/database/sql/repositories.js';
import type { Change } from '../../infra/events/change.js';
import { SecurityVersionRow } from '../../infra/preconditions/security-version.entity.js';
import { lockSecurityVersion, securityVersionId } from '../../infra/preconditions/security-versions.js';
import type { ImportedUser } from './imported-user.js';

/**
 * Lets an interrupted import continue. Until the import ends, each batch that it has added has a row in the table of
 * security versions.
 */
@Injectable()
export class ImportProgressStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
  ) {}

  /** The users of a batch, without those whom an unfinished import has added. */
  async stillToAdd(batchId: string, users: readonly ImportedUser[]): Promise<readonly ImportedUser[]> {
    if (!(await this.database.repository(SecurityVersionRow).existsBy({ id: rowIdOf(batchId) })))
      return users;
    const added = new Set(await this.users.taken(users.map(({ username }) => username)));
    return users.filter(({ username }) => !added.has(username));
  }

  /** Must run in the transaction that adds the batch. */
  note(change: Change, batchId: string): Promise<void> {
    return lockSecurityVersion(change, rowIdOf(batchId));
  }

  finish(batchIds: readonly string[]): Promise<void> {
    return this.database.transaction((transaction) =>
      deleteIn(transaction.repository(SecurityVersionRow), 'id', batchIds.map(rowIdOf)),
    );
  }
}

function rowIdOf(batchId: string): string {
  return securityVersionId('import', batchId);
}
