import type { Sql } from '../../infra/database/sql/sql.js';
import type { Actor } from '../../infra/events/actor.js';

export interface DataLoss {
  /** Added to the JSON of `nest-uaa key reset`. */
  readonly fields: object;
  /** The lines that it prints, either after the reset or as a warning before it. */
  describe(isDone: boolean): string[];
  /** Runs in the transaction that replaces the key. */
  delete(transaction: Sql): Promise<void>;
  /** Runs after that transaction has committed. */
  notify(actor: Actor): Promise<void>;
}

/** For a feature that stores secrets with the `Vault`, if people must know when `nest-uaa key reset` discards its key. */
export abstract class EncryptedData {
  /** Changes nothing. If `losesKey` is false only the signing keys are reset, and the answer should say that nothing is lost. */
  abstract lossAtReset(losesKey: boolean): Promise<DataLoss>;
}
