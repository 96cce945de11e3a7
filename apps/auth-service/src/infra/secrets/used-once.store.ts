import type { ReplayStore } from '@nest-uaa/resource-server/dpop';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { failedWith } from '../database/sql/database-error.js';
import { insertAll } from '../database/sql/repositories.js';
import { UsedOnceRow } from './used-once.entity.js';

/** The ids of DPoP proofs and client assertions, shared by all replicas. */
@Injectable()
export class UsedOnceStore implements ReplayStore {
  constructor(private readonly database: Database) {}

  claim(id: string, expiresAt: number): Promise<boolean> {
    return insertAll(this.database.repository(UsedOnceRow), [{ id, expires_at: expiresAt }]).then(
      () => true,
      (error: unknown) => {
        if (failedWith(error, 'duplicate')) return false;
        throw error;
      },
    );
  }
}
