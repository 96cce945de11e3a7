import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { DatabaseError } from '../../infra/database/sql/database-error.js';
import { insertAll } from '../../infra/database/sql/repositories.js';
import { databaseTime, type Sql } from '../../infra/database/sql/sql.js';
import { Implementations } from '../../infra/nest/implementations.js';
import { CounterRow } from '../../infra/rate-limits/counter.entity.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { UsedOnceRow } from '../../infra/secrets/used-once.entity.js';
import { SignInKeeper } from './sign-in-keeper.js';
import { UserData } from './user-data.js';
import { relinkRows } from './user-linked-rows.js';
import { SubjectRow } from './user.entities.js';
import { accountRefOf, type User } from './user.js';

/** As long as any link lives. It is not kept for good, because a weak hash's fingerprint is as easy to crack as that hash. */
const OLD_FINGERPRINT_MS = 7 * 86_400_000;

/** Tokens, sessions and links store a fingerprint of the password's hash. This keeps them valid when the hash is upgraded. */
@Injectable()
export class PasswordFingerprintStore {
  constructor(private readonly implementations: Implementations) {}

  /** Gives the rows that belong to the user the fingerprint of their new hash. Tokens and sessions are not among them. */
  async relinkUserData(db: Sql, before: User, after: User): Promise<void> {
    for (const data of this.implementations.of(UserData)) await data.onNewPasswordHash?.(db, before, after);
    await relinkRows(db, SubjectRow, before, after);
  }

  /** Links, queued mail and requests under way keep the old fingerprint, so it is recorded as still valid. */
  async recordUpgrade(transaction: Sql, before: User, after: User): Promise<void> {
    const old = accountRefOf(before).passwordFingerprint;
    await this.relinkUserData(transaction, before, after);
    await this.updateSignIns(transaction, old, after);
    const row = {
      id: upgradeId(old, after),
      expires_at: (await databaseTime(transaction)) + OLD_FINGERPRINT_MS,
    };
    await insertAll(transaction.repository(UsedOnceRow), [row]);
  }

  /** Whether the user's hash has recently replaced the one with this fingerprint, for the same password. */
  async wasUpgradedFrom(db: Sql, passwordFingerprint: string, user: User): Promise<boolean> {
    if (!(await db.repository(UsedOnceRow).existsBy({ id: upgradeId(passwordFingerprint, user) })))
      return false;
    // A token that was written during the upgrade must outlast the week too. If this fails, the next read tries again.
    if (db instanceof Database)
      await this.updateSignIns(db, passwordFingerprint, user).catch((error: unknown) => {
        if (!(error instanceof DatabaseError)) throw error;
      });
    return true;
  }

  private async updateSignIns(db: Sql, old: string, user: User): Promise<void> {
    const current = accountRefOf(user).passwordFingerprint;
    for (const keeper of this.implementations.of(SignInKeeper))
      await keeper.replaceFingerprint(db, user.id, old, current);
    await db
      .repository(CounterRow)
      .update(
        { subject: browserFingerprint(user.subject, old) },
        { subject: browserFingerprint(user.subject, current) },
      );
  }
}

/** The throttle stores this for each browser that has signed in with this password. */
export function browserFingerprint(subject: string, passwordFingerprint: string): string {
  return sha256(`browser\0${subject}\0${passwordFingerprint}`);
}

function upgradeId(oldFingerprint: string, user: User): string {
  return sha256(`upgrade\0${user.id}\0${oldFingerprint}\0${accountRefOf(user).passwordFingerprint}`);
}
