import { Injectable } from '@nestjs/common';
import { textOf } from '../../infra/database/sql/catalog.js';
import { insertAll } from '../../infra/database/sql/repositories.js';
import { databaseTime, quoted, type Sql } from '../../infra/database/sql/sql.js';
import type { Change } from '../../infra/events/change.js';
import { conflict } from '../../infra/http/refusals.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { lockSecurityVersion, raiseSecurityVersion } from '../../infra/preconditions/security-versions.js';
import { ExternalManager } from './external-manager.js';
import { SignInKeeper } from './sign-in-keeper.js';
import { AccountFlagSet, SignInsEnded } from './user-events.js';
import { enabledColumn, flagValue } from './user-flags.js';
import { accountPrecondition } from './user-preconditions.js';
import { UserTables } from './user-tables.js';
import { type AccountFlag, AccountRow } from './user.entities.js';
import type { User } from './user.js';

/** Changes an account's password and state, and signs it out. */
@Injectable()
export class AccountStore {
  constructor(
    private readonly tables: UserTables,
    private readonly implementations: Implementations,
  ) {}

  /** Disabling also signs the user out, so that enabling them again revives nothing. */
  async setDisabled(change: Change, userId: string, isDisabled: boolean): Promise<void> {
    if (isDisabled) await this.endAllSignIns(change, userId);
    // If the user table has its own flag, only that is used, so that Spring and edits in SQL agree with us.
    const column = await enabledColumn(change, this.tables);
    await this.setFlag(change, userId, 'is_disabled', isDisabled && !column);
    if (column) {
      const sql = this.tables.sql(`UPDATE {user} SET ${quoted(column.exactName)} = ? WHERE {user.id} = ?`);
      await change.execute(sql, [
        await flagValue(change, column, !isDisabled),
        this.tables.userId.toValue(userId),
      ]);
    }
  }

  async setFlag(change: Change, userId: string, flag: AccountFlag, isOn: boolean): Promise<void> {
    await lockSecurityVersion(change, accountPrecondition({ id: userId }).id);
    await setAccountColumn(change, userId, flag, Number(isOn));
    await change.emit(AccountFlagSet({ userId, flag, isOn }));
  }

  async setPasswordHash(change: Change, userId: string, hash: string): Promise<void> {
    await this.endAllSignIns(change, userId);
    await this.writeHash(change, userId, hash);
  }

  /**
   * Stores another hash of the same password, and signs nobody out. Returns false if the stored hash is no longer that
   * of `user`.
   */
  async replacePasswordHash(change: Change, user: User, hash: string): Promise<boolean> {
    if ((await this.lockedHash(change, user.id)) !== user.passwordHash) return false;
    // The length is checked first, because MySQL may truncate the value in a table that cannot roll back.
    if (hash.length > (this.tables.column('user.password')?.length ?? Infinity))
      throw new Error(`The password column cannot hold ${hash.length} characters`);
    await this.writeHash(change, user.id, hash);
    if ((await this.lockedHash(change, user.id)) !== hash)
      throw new Error('The password column does not keep what is written to it');
    return true;
  }

  async endAllSignIns(change: Change, userId: string, keptSessionId?: string): Promise<void> {
    await raiseSecurityVersion(change, accountPrecondition({ id: userId }).id);
    for (const keeper of this.implementations.of(SignInKeeper))
      await keeper.endAllOf(change, [userId], keptSessionId);
    await change.emit(SignInsEnded({ userIds: [userId], keptSessionId }));
    await noteSignOut(change, userId);
  }

  /** Ends the sessions and tokens that came from a login before `time`. */
  async endSignInsBefore(change: Change, userId: string, time: number): Promise<void> {
    for (const keeper of this.implementations.of(SignInKeeper)) await keeper.endOlder(change, userId, time);
  }

  /** Refuses a user whose password is kept, or forbidden, by another system. */
  assertPasswordIsOurs(user: User): void {
    for (const manager of this.implementations.of(ExternalManager)) manager.assertMaySetPassword?.(user);
    // The flags stay when the feature that set them is removed.
    if (user.isExternallyManaged || user.hasExternalPassword)
      throw conflict("This user's password cannot be set here");
  }

  /** The row lock also makes an edit in SQL wait. */
  private async lockedHash(change: Change, userId: string): Promise<string | undefined> {
    const sql = this.tables.sql('SELECT {user.password} AS hash FROM {user} WHERE {user.id} = ?');
    const [row] = await change.select<{ hash: unknown }>(`${sql} ${change.dialect.lockedFor('writing')}`, [
      this.tables.userId.toValue(userId),
    ]);
    return row && textOf(row.hash);
  }

  private async writeHash(change: Change, userId: string, hash: string): Promise<void> {
    await change.execute(this.tables.sql('UPDATE {user} SET {user.password} = ? WHERE {user.id} = ?'), [
      hash,
      this.tables.userId.toValue(userId),
    ]);
  }
}

export async function noteSignOut(db: Sql, userId: string): Promise<void> {
  await setAccountColumn(db, userId, 'signed_out_at', await databaseTime(db));
}

function setAccountColumn(
  db: Sql,
  userId: string,
  column: AccountFlag | 'signed_out_at',
  value: number,
): Promise<void> {
  return insertAll(db.repository(AccountRow), [{ user_id: userId, [column]: value }], [column]);
}
