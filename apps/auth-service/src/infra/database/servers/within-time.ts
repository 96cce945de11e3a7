import { DatabaseError } from '../sql/database-error.js';

/** Gives up on a server that does not answer. Every failure comes out as a `DatabaseError`. */
export function withinTime<Result>(
  pending: Promise<Result>,
  limitMs: number,
  abandon: () => void,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const expire = (): void => {
      reject(new DatabaseError('ETIMEDOUT', `no answer within ${limitMs} ms`));
      abandon();
    };
    const timer = limitMs === Infinity ? undefined : setTimeout(expire, limitMs);
    pending
      .then(resolve, (error: unknown) => reject(DatabaseError.from(error)))
      .finally(() => clearTimeout(timer));
  });
}
