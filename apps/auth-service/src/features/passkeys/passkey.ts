import type { Factor, FactorDetails } from '../second-factor/index.js';

export const PASSKEY_KIND = 'passkey';

export interface PasskeyDetails extends FactorDetails {
  readonly credentialId?: string;
  readonly publicKey?: string;
  /** It is random, and the same for all of a user's passkeys (WebAuthn §14.6.1). Older passkeys have none stored. */
  readonly userHandle?: string;
  /** An older passkey's handle, once it has been seen. It is a hash of the username, so no new passkey gets it. */
  readonly earlierHandle?: string;
  readonly transports?: readonly string[];
  /** It asked for a PIN or a fingerprint when it was added. */
  readonly verifiesUser?: boolean;
}

export type Passkey = Factor<PasskeyDetails>;
