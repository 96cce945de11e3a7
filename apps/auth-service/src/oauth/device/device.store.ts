import { Injectable } from '@nestjs/common';
import { Database } from '../../infra/database/database.js';
import { insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import type { Rows, Sql } from '../../infra/database/sql/sql.js';
import { assertPreconditions, type Precondition } from '../../infra/preconditions/preconditions.js';
import { DeviceRow } from './device.entity.js';

@Injectable()
export class DeviceStore {
  private readonly devices: Rows<DeviceRow>;

  constructor(private readonly database: Database) {
    this.devices = database.repository(DeviceRow);
  }

  add(row: DeviceRow, preconditions: readonly Precondition[]): Promise<void> {
    return this.database.transaction(async (transaction) => {
      await assertPreconditions(transaction, preconditions);
      await insertAll(transaction.repository(DeviceRow), [row]);
    });
  }

  async find(column: 'id' | 'user_code_hash', value: string): Promise<DeviceRow | undefined> {
    return (await this.devices.findOneBy({ [column]: value })) ?? undefined;
  }

  /** False when another poll has come since the row was read. */
  async notePoll({ id, polled_at }: DeviceRow, now: number): Promise<boolean> {
    return touchedAny(await this.devices.update({ id, polled_at }, { polled_at: now }));
  }

  /** False when someone else has already answered. */
  async decide(id: string, status: 'approved' | 'denied'): Promise<boolean> {
    return touchedAny(await this.devices.update({ id, status: 'pending' }, { status }));
  }

  /** For an approval that could not be completed. */
  async reopen(id: string): Promise<void> {
    await this.devices.update({ id }, { status: 'pending' });
  }

  async deleteOfClient(db: Sql, clientId: string): Promise<void> {
    await db.repository(DeviceRow).delete({ client_id: clientId });
  }

  async delete(id: string): Promise<void> {
    await this.devices.delete({ id });
  }
}
