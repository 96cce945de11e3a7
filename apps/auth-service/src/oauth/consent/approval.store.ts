import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { assertGrounds, type Ground } from '../../core/grounds/grounds.js';
import { noRowsIfUnfit } from '../../core/sql/database-error.js';
import { type Filter, type Page, type PageRequest, selectPage } from '../../core/sql/paging.js';
import { exactly, insertRows, selectIn, type Sql } from '../../core/sql/sql.js';

export interface Approval {
  readonly clientId: string;
  readonly scope: string;
  readonly isApproved: boolean;
  readonly expiresAt: number;
}

export interface UserApproval extends Approval {
  readonly username: string;
}

interface ApprovalRow {
  readonly userId: string;
  readonly clientId: string;
  readonly scope: string;
  readonly status: string | null;
  readonly expiresAt: string | null;
}

const SELECT_APPROVALS = 'SELECT userId, clientId, scope, status, expiresAt FROM oauth_approvals';

/** Spring's `oauth_approvals`, which knows users by name. Its times are read and written as UTC. */
@Injectable()
export class ApprovalStore {
  constructor(private readonly database: Database) {}

  async ofUser(username: string): Promise<Approval[]> {
    const sql = `${SELECT_APPROVALS} WHERE ${exactly(this.database, 'userId')}`;
    return (await this.database.select<ApprovalRow>(sql, [username, username]).catch(noRowsIfUnfit)).map(
      approvalFrom,
    );
  }

  /** The table has no key, so a page is a number of users, with all the approvals of each. */
  async list(
    username: string | undefined,
    clientId: string | undefined,
    request: PageRequest,
  ): Promise<Page<UserApproval>> {
    const filters: Filter[] = [
      ['userId = ?', username],
      ['clientId = ?', clientId],
    ];
    const users = await selectPage<{ userId: string }>(
      this.database,
      {
        select: 'SELECT DISTINCT userId FROM oauth_approvals',
        filters,
        key: 'userId',
        keyOf: ({ userId }) => userId,
      },
      request,
    );
    const rows = await selectIn<ApprovalRow>(
      this.database,
      `${SELECT_APPROVALS} WHERE userId IN (?) ORDER BY 1, 2, 3`,
      users.items.map(({ userId }) => userId),
    );
    const exact = rows.filter(
      (row) => (username ?? row.userId) === row.userId && (clientId ?? row.clientId) === row.clientId,
    );
    return { items: exact.map(approvalFrom), next: users.next };
  }

  async delete(db: Sql, username: string, clientId: string): Promise<void> {
    const sql = `DELETE FROM oauth_approvals WHERE ${exactly(db, 'userId')} AND ${exactly(db, 'clientId')}`;
    await db.execute(sql, [username, username, clientId, clientId]).catch(noRowsIfUnfit);
  }

  /** A name that the table cannot hold is not remembered, so that user is asked each time. */
  async save(
    username: string,
    approvals: readonly Approval[],
    now: number,
    grounds: readonly Ground[],
  ): Promise<void> {
    const sameRow = ['userId', 'clientId', 'scope']
      .map((column) => exactly(this.database, column))
      .join(' AND ');
    const rows = approvals.map(({ clientId, scope, isApproved, expiresAt }) => ({
      userId: username,
      clientId,
      scope,
      status: isApproved ? 'APPROVED' : 'DENIED',
      expiresAt: dateTime(expiresAt),
      lastModifiedAt: dateTime(now),
    }));
    await this.database
      .transaction(async (transaction) => {
        await assertGrounds(transaction, grounds);
        for (const { clientId, scope } of approvals) {
          await transaction.execute(`DELETE FROM oauth_approvals WHERE ${sameRow}`, [
            username,
            username,
            clientId,
            clientId,
            scope,
            scope,
          ]);
        }
        await insertRows(transaction, 'oauth_approvals', rows);
      })
      .catch(noRowsIfUnfit);
  }
}

function approvalFrom({ userId, clientId, scope, status, expiresAt }: ApprovalRow): UserApproval {
  return {
    username: userId,
    clientId,
    scope,
    isApproved: status === 'APPROVED',
    expiresAt: Date.parse(`${String(expiresAt).replace(' ', 'T').replace(/Z$/, '')}Z`) || 0,
  };
}

function dateTime(epochMillis: number): string {
  return new Date(epochMillis).toISOString().slice(0, 19).replace('T', ' ');
}
