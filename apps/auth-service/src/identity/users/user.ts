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
  /** Their `sub`, which is never another's. It is empty only in a row that has not come through `UserStore`. */
  readonly subject: string;
  readonly username: string;
  readonly passwordHash: string | undefined;
  readonly isEnabled: boolean;
  /** Why they are not enabled, where that is the only reason. */
  readonly lacksAuthority?: boolean;
  readonly mustVerifyEmail: boolean;
  readonly mustChangePassword: boolean;
  /** They have an authenticator app or a passkey. */
  readonly hasSecondFactor?: boolean;
  /** LDAP has their password, and says whether they are still there. */
  readonly hasExternalPassword?: boolean;
  /** A company's provider made the account, and is the only way into it. */
  readonly isExternallyManaged?: boolean;
  /** They are not enabled only because of a step that they can take themselves. */
  readonly isWaiting?: boolean;
  readonly roles: readonly Role[];
  /** How often the account has been signed out everywhere, read together with the password. */
  readonly securityVersion: number;
}

/** Ties a token to an account, in a way that an id given out a second time does not satisfy. */
export interface AccountRef {
  readonly userId: string;
  readonly username: string;
  readonly passwordFingerprint: string;
}

/** A user as Spring serializes one, less the password. */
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

/** A renamed account, or one with a new password, is the same account. One where both differ is not. */
export function isSameAccount(mark: AccountRef, user: User): boolean {
  return (
    mark.userId === user.id &&
    (mark.username === user.username || mark.passwordFingerprint === accountRefOf(user).passwordFingerprint)
  );
}

/** Their account was made by a provider or the directory, and has no password here that counts. */
export function signsInElsewhere({ passwordHash, isExternallyManaged }: User): boolean {
  return isExternallyManaged === true || (passwordHash?.includes(NO_PASSWORD_SALT) ?? false);
}

/** Here or in the directory. */
export function hasPassword(user: User): boolean {
  return user.hasExternalPassword === true || !signsInElsewhere(user);
}

/** Enabled, as an administrator means it: they can sign in, if need be after a step of their own. */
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
