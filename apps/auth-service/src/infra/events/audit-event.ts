import type { Sql } from '../database/sql/sql.js';

export const AUDIT_TYPES = [
  'login',
  'login_failed',
  'logout',
  'refresh_reused',
  'code_reused',
  'user_added',
  'user_disabled',
  'user_enabled',
  'user_deleted',
  'username_freed',
  'user_unlocked',
  'user_signed_out',
  'users_imported',
  'users_exported',
  'user_signed_up',
  'user_invited',
  'profile_changed',
  'verification_requested',
  'email_verified',
  'recovery_requested',
  'data_downloaded',
  'mail_sent',
  'mail_failed',
  'password_changed',
  'password_change_required',
  'password_change_waived',
  'factor_added',
  'factor_removed',
  'factors_reset',
  'recovery_codes_renewed',
  'recovery_code_used',
  'identity_linked',
  'identity_unlinked',
  'identity_synced',
  'role_granted',
  'role_revoked',
  'group_added',
  'group_changed',
  'group_deleted',
  'group_joined',
  'group_left',
  'client_added',
  'client_registered',
  'client_changed',
  'client_deleted',
  'secret_rotated',
  'token_revoked',
  'session_ended',
  'logout_undelivered',
  'access_withdrawn',
  'keys_rotated',
  'key_secret_changed',
] as const;

/** Who did it: `user:NAME`, `client:ID` or `cli:LOGIN`. A failed sign-in has only an address. */
export interface Actor {
  readonly name?: string | undefined;
  readonly address?: string | undefined;
  /** Throws unless what let them in still holds, and keeps it so until this transaction commits. */
  readonly assertEntitled?: (transaction: Sql) => Promise<unknown>;
  /** Throws, and so undoes the change, where they may not leave things as they now are. */
  readonly assertAcceptable?: (transaction: Sql) => Promise<void>;
}

export interface AuditEvent {
  readonly type: (typeof AUDIT_TYPES)[number];
  readonly username?: string | undefined;
  readonly clientId?: string | undefined;
  /** Never a secret, and never the text typed for an unknown user, which may be a password. */
  readonly detail?: string | undefined;
}

export function userActor({ username }: { readonly username: string }, address: string): Actor {
  return { name: `user:${username}`, address };
}

export function clientActor({ clientId }: { readonly clientId: string }, address: string): Actor {
  return { name: `client:${clientId}`, address };
}
