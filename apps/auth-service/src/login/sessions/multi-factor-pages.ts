/** Implement this to tell the core where to send a user whose sign-in must become multi-factor. */
export abstract class MultiFactorPages {
  /** The route at which a pending sign-in shows its second factor. */
  abstract readonly showFactor: string;

  /** The route at which a user adds a first one, if there is any kind to add. */
  abstract readonly addFactor: string | undefined;
}
