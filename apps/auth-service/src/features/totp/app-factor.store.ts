import { Injectable } from '@nestjs/common';
import type { User } from '../../identity/users/user.js';
import { UserStore } from '../../identity/users/user.store.js';
import { Database } from '../../infra/database/database.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { FactorRow } from '../second-factor/index.js';
import { TOTP_KIND } from './one-time-codes.js';

const APPS = { kind: TOTP_KIND };

/** The authenticator apps of all users. */
@Injectable()
export class AppFactorStore {
  constructor(
    private readonly database: Database,
    private readonly users: UserStore,
  ) {}

  async owners(): Promise<User[]> {
    const rows = await this.database.repository(FactorRow).find({ select: { user_id: true }, where: APPS });
    return [...(await this.users.findMany([...new Set(rows.map((row) => row.user_id))])).values()];
  }

  /** Their accounts go on demanding a second factor. */
  async deleteAll(transaction: Sql): Promise<void> {
    await transaction.repository(FactorRow).delete(APPS);
  }
}
