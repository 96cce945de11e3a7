/** Stands for another server that may still check passwords against the user table, and may not know bcrypt. */
export abstract class HashReader {
  /** Asked once, at the start. If the answer is yes, hashes are upgraded only with `UAA_UPGRADE_PASSWORDS=true`. */
  abstract mayReadHashes(): Promise<boolean>;
}
