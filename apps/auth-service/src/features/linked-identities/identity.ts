import { customAlphabet } from 'nanoid';
import type { ProfileChanges } from '../../identity/profiles/profile.js';
import type { User } from '../../identity/users/user.js';
import { sha256 } from '../../infra/secrets/digest.js';
import type { GrantingIdentity } from './outside-grants.js';

export { DIRECTORY } from './outside-grants.js';

/** What a provider or the directory says of a person who has just signed in there. */
export interface Assertion {
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  /** What they are called there. */
  readonly login: string;
  readonly profile: ProfileChanges;
  readonly roles: readonly string[];
  readonly groups: readonly string[];
}

/** The last assertion, whose roles and groups are only those that this identity gave, and may take back. */
export interface IdentityDetails extends Assertion, GrantingIdentity {
  /** The account was made for this identity, and its profile follows. */
  readonly isOrigin: boolean;
  /** What the directory last showed of the password, encrypted. */
  readonly passwordState?: string | undefined;
}

export interface Identity extends IdentityDetails {
  readonly id: string;
  readonly createdAt: number;
}

export interface LinkedIdentity {
  readonly identity: Identity;
  readonly user: User;
}

const randomDigits = customAlphabet('0123456789', 5);

/** For someone whose own name is taken here. */
export function withDigits(username: string): string {
  return username + randomDigits();
}

/** OpenID Connect Core §5.7. */
export function identityId({ issuer, subject }: Pick<Assertion, 'issuer' | 'subject'>): string {
  return sha256(JSON.stringify([issuer, subject]));
}
