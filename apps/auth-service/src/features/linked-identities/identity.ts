import { customAlphabet } from 'nanoid';
import type { ProfileChanges } from '../../identity/profiles/profile.js';
import type { User } from '../../identity/users/user.js';
import { sha256 } from '../../infra/secrets/digest.js';

/** The `provider` of the directory's identities. It cannot clash, because no provider's id has a capital letter. */
export const DIRECTORY = 'LDAP';

export interface Grants {
  readonly roles: readonly string[];
  readonly groups: readonly string[];
}

/** Its `roles` and `groups` are those that this identity gave, and may take back. */
export interface GrantingIdentity extends Grants {
  readonly provider: string;
  /** Everything that the last login named, including what the user had already. Rows from earlier releases lack it. */
  readonly asserted?: Grants | undefined;
}

/** What a provider or the directory says of a person who has just signed in there. */
export interface Assertion {
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  /** Their name at the provider or in the directory. */
  readonly login: string;
  readonly profile: ProfileChanges;
  readonly roles: readonly string[];
  readonly groups: readonly string[];
}

/** The last assertion, whose roles and groups are only those that this identity gave, and may take back. */
export interface IdentityDetails extends Assertion, GrantingIdentity {
  /** The account was made for this identity, and its profile follows the identity's. */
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

/** Makes another name for someone whose own is taken here. */
export function withDigits(username: string): string {
  return username + randomDigits();
}

/** OpenID Connect Core §5.7. */
export function identityId({ issuer, subject }: Pick<Assertion, 'issuer' | 'subject'>): string {
  return sha256(JSON.stringify([issuer, subject]));
}
