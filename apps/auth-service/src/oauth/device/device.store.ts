import { Injectable } from '@nestjs/common';
import { Database } from '../../core/database/database.js';
import { assertGrounds, type Ground } from '../../core/grounds/grounds.js';
import { insertRows, type Sql } from '../../core/sql/sql.js';

export interface DeviceRow {
  /** The id of the device code, and of the token that it becomes when the user approves. */
  readonly id: string;
  readonly user_code_hash: string;
  readonly client_id: string;
  readonly scope: string;
  readonly status: 'pending' | 'approved' | 'denied';
  readonly polled_at: number;
  readonly expires_at: number;
}

@Injectable()
export class DeviceStore {
  constructor(private readonly database: Database) {}

  add(row: DeviceRow, grounds: readonly Ground[]): Promise<void> {
    return this.database.transaction(async (transaction) => {
      await assertGrounds(transaction, grounds);
      await insertRows(transaction, 'uaa_device', [row]);
    });
  }

  async find(column: 'id' | 'user_code_hash', value: string): Promise<DeviceRow | undefined> {
    return (
      await this.database.select<DeviceRow>(`SELECT * FROM uaa_device WHERE ${column} = ?`, [value])
    )[0];
  }

  async notePoll(id: string, now: number): Promise<void> {
    await this.database.execute('UPDATE uaa_device SET polled_at = ? WHERE id = ?', [now, id]);
  }

  /** False when someone else has already answered. */
  async decide(id: string, status: 'approved' | 'denied'): Promise<boolean> {
    return (
      (
        await this.database.execute("UPDATE uaa_device SET status = ? WHERE id = ? AND status = 'pending'", [
          status,
          id,
        ])
      ).affected > 0
    );
  }

  /** For an approval that could not be completed. */
  async reopen(id: string): Promise<void> {
    await this.database.execute("UPDATE uaa_device SET status = 'pending' WHERE id = ?", [id]);
  }

  async deleteOfClient(db: Sql, clientId: string): Promise<void> {
    await db.execute('DELETE FROM uaa_device WHERE client_id = ?', [clientId]);
  }

  async delete(id: string): Promise<void> {
    await this.database.execute('DELETE FROM uaa_device WHERE id = ?', [id]);
  }
}
