import { Injectable } from '@nestjs/common';
import { IsNull, MoreThan } from 'typeorm';
import { Database } from '../../infra/database/database.js';
import { insertAll, touchedAny } from '../../infra/database/sql/repositories.js';
import type { Rows } from '../../infra/database/sql/sql.js';
import { RequestRow } from './request.entity.js';

@Injectable()
export class RequestStore {
  private readonly rows: Rows<RequestRow>;

  constructor(database: Database) {
    this.rows = database.repository(RequestRow);
  }

  async add(row: RequestRow): Promise<void> {
    await insertAll(this.rows, [row]);
  }

  findLive(id: string, now: number): Promise<RequestRow | null> {
    return this.rows.findOneBy({ id, expires_at: MoreThan(now) });
  }

  /** Only the first opening counts. */
  async noteOpened(id: string, now: number, expiresAt: number): Promise<void> {
    await this.rows.update({ id, opened_at: IsNull() }, { opened_at: now, expires_at: expiresAt });
  }

  /** False when it was gone already. */
  async delete(id: string): Promise<boolean> {
    return touchedAny(await this.rows.delete({ id }));
  }
}
