import type { GrantedAuthority } from '@nest-uaa/protocol';
import { sha256 } from '../../infra/secrets/digest.js';

export const ADMIN_ROLE = 'ROLE_UAA_ADMIN';

export interface Role {
  readonly id: string;
  readonly name: string;
  /** The user has it only through a `RoleSource`. */
  readonly isInherited?: true;
}

/** The salt of a hash that no password matches. To Spring it is just another bcrypt hash. */
export const NO_PASSWORD_SALT = 'NoPasswordOfTheirOwn..';

export interface User {
  /** Text, since a BIGINT can be more than a JavaScript number holds. */
  readonly id: string;
  /** Their `sub`, which no other user ever gets. It is empty only for a user who was not read through `UserStore`. */
  readonly subject: string;
  readonly username: string;
  readonly passwordHash: string | undefined;
  readonly isEnabled: boolean;
  /** They are disabled only because they have no authority, as with Spring's `JdbcUserDetailsManager`. */
  readonly lacksAuthority?: boolean;
  readonly mustVerifyEmail: boolean;
  readonly mustChangePassword: boolean;
  readonly hasSecondFactor?: boolean;
  /** Another server checks their password, and says whether they still exist. */
  readonly hasExternalPassword?: boolean;
  /** Another server owns the account, and a login there is the only way into it. */
  readonly isExternallyManaged?: boolean;
  /** They are not enabled only because they must still verify their address or change their password. */
  readonly isWaiting?: boolean;
  readonly roles: readonly Role[];
  /** It rises whenever the account is signed out everywhere, and is read in one statement with the password. */
  readonly securityVersion: number;
}

/** Ties a token to an account. The name and fingerprint keep it from passing to someone who gets the same id. */
export interface AccountRef {
  readonly userId: string;
  readonly username: string;
  readonly passwordFingerprint: string;
}

/** A user as Spring serializes one, without the password. */
export interface UserView {
  readonly id: number | string;
  readonly username: string;
  readonly authorities: readonly GrantedAuthority[];
  readonly enabled: boolean;
  readonly accountNonExpired: boolean;
  readonly accountNonLocked: boolean;
  readonly credentialsNonExpired: boolean;
}

export function accountRefOf(user: Pick<User, 'id' | 'username' | 'passwordHash'>): AccountRef {
  return {
    userId: user.id,
    username: user.username,
    passwordFingerprint: sha256(user.passwordHash ?? '').slice(0, 16),
  };
}

/** An account stays the same after a rename or a new password, but not if both differ. */
export function isSameAccount(ref: AccountRef, user: User): boolean {
  return (
    ref.userId === user.id &&
    (ref.username === user.username || ref.passwordFingerprint === accountRefOf(user).passwordFingerprint)
  );
}

/** Whether the account was made for a user of another server, and has no usable password here. */
export function signsInElsewhere({ passwordHash, isExternallyManaged }: User): boolean {
  return isExternallyManaged === true || (passwordHash?.includes(NO_PASSWORD_SALT) ?? false);
}

/** Whether the user has a password, here or at another server. */
export function hasPassword(user: User): boolean {
  return user.hasExternalPassword === true || !signsInElsewhere(user);
}

/** Whether an administrator sees the user as enabled: they can sign in, perhaps after a step such as verifying their address. */
export function isActive({ isEnabled, isWaiting = false }: User): boolean {
  return isEnabled || isWaiting;
}

export function userTag(id: string): string {
  return `u:${encodeURIComponent(id.toWellFormed())}`;
}

export function authoritiesOf(user: User): string[] {
  return user.roles.map(({ name }) => name);
}

export function viewOf(user: User): UserView {
  return {
    id: idAsJson(user.id),
    username: user.username,
    authorities: user.roles.map(({ id, name }) => ({ id: idAsJson(id), authority: name })),
    enabled: isActive(user),
    accountNonExpired: true,
    accountNonLocked: true,
    credentialsNonExpired: !user.mustChangePassword,
  };
}

function idAsJson(id: string): number | string {
  return /^(0|[1-9]\d*)$/.test(id) && Number.isSafeInteger(Number(id)) ? Number(id) : id;
}
