import { randomUUID } from 'node:crypto';
import { DatabaseError } from '../sql/database-error.js';
import type { Sql } from '../sql/sql.js';

/** MariaDB gives some times in the session's zone and some in the machine's. Zones differ by whole quarters of an hour. */
export const secondOf = (time: string): string => `MOD(TO_SECONDS(${time}), 900)`;

/**
 * The list is refreshed only when nobody has read it for 100 ms. Reading a table puts this statement on it, so a list
 * without it is an old one.
 */
const OPEN = `SELECT ${secondOf('trx_started')} AS began, LOCATE(?, trx_query) > 0 AS own
  FROM information_schema.innodb_trx, (SELECT MAX(id) FROM uaa_event) started`;

/** The seconds in which the transactions that are open now began. Nothing for a user without PROCESS, or from an old list. */
export async function beginningsOfOpenTransactions(db: Sql): Promise<Set<number> | undefined> {
  const rows = await db
    .select<{ began: number | string; own: number | null }>(OPEN, [randomUUID()])
    .catch((error: unknown) => {
      if (error instanceof DatabaseError && error.driverCode.includes('ACCESS_DENIED')) return [];
      throw error;
    });
  return rows.some(({ own }) => own)
    ? new Set(rows.flatMap(({ began, own }) => (own ? [] : Number(began))))
    : undefined;
}
