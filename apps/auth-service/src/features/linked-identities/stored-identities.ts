import { MoreThan } from 'typeorm';
import { selectIn, type Sql } from '../../infra/database/sql/sql.js';
import { IdentityRow } from './identity.entity.js';
import type { Identity } from './identity.js';
import { identityFrom } from './identity.store.js';

const PAGE_SIZE = 1000;

export interface StoredIdentity {
  readonly identity: Identity;
  readonly userId: string;
  readonly username: string;
  /** Whether the account is stored as `isExternallyManaged`. */
  readonly isOwned: boolean;
}

/**
 * Yields what `judge` makes of the identities, a page at a time. A damaged row is skipped, and is left to fail the request
 * that needs it. The doctor passes its own `accounts`, because that table may not be migrated yet.
 */
export async function* storedIdentities<Finding>(
  db: Sql,
  judge: (stored: StoredIdentity) => Finding | undefined,
  accounts = 'uaa_account',
): AsyncGenerator<Finding[]> {
  for (let last: string | undefined = ''; last !== undefined;) {
    const rows: IdentityRow[] = await db
      .repository(IdentityRow)
      .find({ where: { id: MoreThan(last) }, order: { id: 'ASC' }, take: PAGE_SIZE });
    const ofProviders = await selectIn<{ user_id: string }>(
      db,
      `SELECT a.user_id FROM ${accounts} a WHERE a.is_externally_managed = 1 AND a.user_id IN (?)`,
      rows.map((row) => row.user_id),
    );
    const owned = new Set(ofProviders.map((row) => row.user_id));
    yield rows.flatMap((row) => {
      try {
        return (
          judge({
            identity: identityFrom(row),
            userId: row.user_id,
            username: row.username,
            isOwned: owned.has(row.user_id),
          }) ?? []
        );
      } catch {
        return [];
      }
    });
    last = rows[PAGE_SIZE - 1]?.id;
  }
}
