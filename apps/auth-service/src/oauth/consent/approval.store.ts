import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import type { Resource } from '../../identity/resources/resource.js';
import { Database } from '../../infra/database/database.js';
import { textOf } from '../../infra/database/sql/catalog.js';
import { noRowsIfUnfit } from '../../infra/database/sql/database-error.js';
import { type Filter, type Page, type PageRequest, selectPage } from '../../infra/database/sql/paging.js';
import { insertAll } from '../../infra/database/sql/repositories.js';
import { exactly, insertRows, selectIn, type Sql } from '../../infra/database/sql/sql.js';
import { assertPreconditions, type Precondition } from '../../infra/preconditions/preconditions.js';
import { randomText } from '../../infra/secrets/digest.js';
import { ApprovalResetRow } from './approval-reset.entity.js';

export interface Approval {
  readonly clientId: string;
  readonly scope: string;
  readonly isApproved: boolean;
  readonly expiresAt: number;
}

export interface UserApproval extends Approval {
  readonly username: string;
}

type ApprovalRow = Readonly<Record<'username' | 'client' | 'scope' | 'status' | 'expiry', unknown>>;

/** The columns get aliases, because PostgreSQL folds Spring's to lower case. */
const SELECT_APPROVALS =
  'SELECT userId AS username, clientId AS client, scope AS scope, status AS status, expiresAt AS expiry FROM oauth_approvals';

const FEW_ROWS = 500;

/** The username in the row that begins a reset. */
export const EVERYONE = '';

/** SQL for whether a row of `oauth_approvals` is from before its client's reset. */
export function isReset({ dialect }: Sql): string {
  return `COALESCE((SELECT MAX(r.username) FROM uaa_approval_reset r WHERE r.client_id = ${dialect.asText('clientId')}
    AND (r.username = '${EVERYONE}' OR r.username = ${dialect.asText('userId')})), 'none') = '${EVERYONE}'`;
}

/** An approval counts only for the resource that it was given for. No scope has a space, so the name is unambiguous. */
export function approvalName(scope: string, resource: Resource | undefined): string {
  return resource ? `${scope} at ${resource.uri}` : scope;
}

/** Spring's `oauth_approvals`, which knows users by name. Its times are read and written as UTC. */
@Injectable()
export class ApprovalStore {
  constructor(private readonly database: Database) {}

  async ofUser(username: string, db: Sql = this.database): Promise<Approval[]> {
    const sql = `${SELECT_APPROVALS} WHERE ${exactly(db, 'userId')} AND NOT (${isReset(db)})`;
    return (await db.select<ApprovalRow>(sql, [username, username]).catch(noRowsIfUnfit)).map(approvalFrom);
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
    // The test is too slow to run without need on all the rows of a client.
    const source =
      clientId !== undefined && (await this.hasReset(clientId))
        ? `(SELECT userId, clientId FROM oauth_approvals WHERE NOT (${isReset(this.database)})) counted`
        : 'oauth_approvals';
    const users = await selectPage<{ username: unknown }>(
      this.database.forLongQueries,
      {
        select: `SELECT DISTINCT userId AS username FROM ${source}`,
        filters,
        key: 'userId',
        keyOf: (row) => textOf(row.username),
      },
      request,
    );
    const rows = await selectIn<ApprovalRow>(
      this.database.forLongQueries,
      `${SELECT_APPROVALS} WHERE userId IN (?) AND NOT (${isReset(this.database)}) ORDER BY 1, 2, 3`,
      users.items.map((row) => textOf(row.username)),
    );
    const exact = rows
      .map(approvalFrom)
      .filter(
        (each) =>
          (username ?? each.username) === each.username && (clientId ?? each.clientId) === each.clientId,
      );
    return { items: exact, next: users.next };
  }

  async delete(db: Sql, username: string, clientId: string): Promise<void> {
    const sql = `DELETE FROM oauth_approvals WHERE ${exactly(db, 'userId')} AND ${exactly(db, 'clientId')}`;
    await db.execute(sql, [username, username, clientId, clientId]).catch(noRowsIfUnfit);
  }

  /**
   * Ends all approvals of a client, without reading a table that has no index for that. Their times cannot say which came
   * before, so each user who answers afterwards is noted. `ApprovalCleaner` deletes the rest. Raise the client's security version first.
   */
  async reset(transaction: Sql, clientId: string): Promise<void> {
    // A reset also ends what is inserted in SQL before the cleaner comes, so a small table shows whether one is needed.
    const first = await transaction.select<{ client: unknown }>(
      `SELECT clientId AS client FROM oauth_approvals LIMIT ${FEW_ROWS}`,
    );
    if (first.length < FEW_ROWS && !first.some(({ client }) => textOf(client) === clientId)) return;
    const rows = transaction.repository(ApprovalResetRow);
    await rows.delete({ client_id: clientId });
    await insertAll(rows, [{ client_id: clientId, username: EVERYONE, nonce: randomText(12) }]);
  }

  async deleteEach(db: Sql, username: string, approvals: readonly Approval[]): Promise<void> {
    const sameRow = ['userId', 'clientId', 'scope'].map((column) => exactly(db, column)).join(' AND ');
    for (const { clientId, scope } of approvals)
      await db.execute(
        `DELETE FROM oauth_approvals WHERE ${sameRow}`,
        [username, clientId, scope].flatMap((each) => [each, each]),
      );
  }

  /** A name that the table cannot hold is not remembered, so that user is asked each time. */
  async save(
    username: string,
    approvals: readonly Approval[],
    now: number,
    preconditions: readonly Precondition[],
  ): Promise<void> {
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
        await assertPreconditions(transaction, preconditions);
        for (const clientId of new Set(approvals.map((each) => each.clientId)))
          await this.startAfresh(transaction, username, clientId);
        await this.deleteEach(transaction, username, approvals);
        await insertRows(transaction, 'oauth_approvals', rows);
      })
      .catch(noRowsIfUnfit);
  }

  private async hasReset(clientId: string): Promise<boolean> {
    const where = { client_id: clientId, username: EVERYONE };
    return (await this.database.repository(ApprovalResetRow).findBy(where).catch(noRowsIfUnfit)).length > 0;
  }

  /** At a user's first answer after a reset, this deletes their earlier approvals and notes that their new ones count. */
  private async startAfresh(transaction: Sql, username: string, clientId: string): Promise<void> {
    const rows = transaction.repository(ApprovalResetRow);
    const [reset, own] = await rows.find({
      where: { client_id: clientId, username: In([EVERYONE, username]) },
      order: { username: 'ASC' },
    });
    if (reset?.username !== EVERYONE || own) return;
    await insertAll(rows, [{ client_id: clientId, username, nonce: reset.nonce }], 'lock');
    await this.delete(transaction, username, clientId);
  }
}

function approvalFrom({ username, client, scope, status, expiry }: ApprovalRow): UserApproval {
  return {
    username: textOf(username),
    clientId: textOf(client),
    scope: textOf(scope),
    isApproved: textOf(status) === 'APPROVED',
    expiresAt:
      Date.parse(
        `${textOf(expiry)
          .replace(' ', 'T')
          .replace(/(Z|\+00)$/, '')}Z`,
      ) || 0,
  };
}

export function dateTime(epochMillis: number): string {
  return new Date(epochMillis).toISOString().slice(0, 19).replace('T', ' ');
}
