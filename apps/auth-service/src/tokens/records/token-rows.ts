import { exactJson, parseExactJson } from '@nest-uaa/protocol';
import type { Sql } from '../../infra/database/sql/sql.js';
import { isUnrevoked } from './revoked.js';
import type { AuthorizationRow, TokenRow } from './token.entities.js';
import type {
  Authorization,
  AuthorizationDetails,
  FoundToken,
  StoredToken,
  TokenDetails,
  TokenKind,
} from './token.js';

export type JoinedRow = Omit<TokenRow, never> &
  Omit<AuthorizationRow, 'details'> & { readonly authorization_details: string };

/** Written by hand, since every check runs it. It leaves out a token that is revoked, or whose authorization is gone. */
export function selectJoined(db: Sql): string {
  return `SELECT t.*, a.user_id, a.username, a.password_mark, a.session_id, a.created_at, a.details AS authorization_details
  FROM uaa_token t LEFT JOIN uaa_authorization a ON a.id = t.authorization_id
  WHERE (t.authorization_id IS NULL OR a.id IS NOT NULL) AND ${isUnrevoked(db, 't')}`;
}

export function tokenRow(token: StoredToken): TokenRow {
  return {
    id: token.id,
    kind: token.kind,
    authorization_id: token.authorizationId,
    client_id: token.clientId,
    scope: token.scope.join(' '),
    details: exactJson(token.details),
    issued_at: token.issuedAt,
    expires_at: token.expiresAt,
    replaceable_at: token.replaceableAt,
    used_at: token.usedAt,
    client_generation: token.clientSecurityVersion,
    key_generation: token.keySecurityVersion,
  };
}

export function authorizationRow({
  id,
  clientId,
  account,
  sessionId,
  details,
  createdAt,
}: Authorization): AuthorizationRow {
  return {
    id,
    client_id: clientId,
    user_id: account.userId,
    username: account.username,
    password_mark: account.passwordFingerprint,
    session_id: sessionId,
    details: exactJson(details),
    created_at: createdAt,
  };
}

export function authorizationFrom(row: AuthorizationRow): Authorization {
  return {
    id: row.id,
    clientId: row.client_id,
    account: { userId: row.user_id, username: row.username, passwordFingerprint: row.password_mark },
    sessionId: row.session_id,
    details: objectIn(row.details) as AuthorizationDetails,
    createdAt: row.created_at,
  };
}

export function foundTokenFrom(row: JoinedRow): FoundToken {
  const { authorization_id: authorizationId } = row;
  return {
    token: {
      id: row.id,
      kind: row.kind as TokenKind,
      authorizationId,
      clientId: row.client_id,
      scope: row.scope.split(' ').filter(Boolean),
      details: objectIn(row.details),
      issuedAt: row.issued_at,
      expiresAt: row.expires_at,
      replaceableAt: row.replaceable_at,
      usedAt: row.used_at,
      clientSecurityVersion: row.client_generation,
      keySecurityVersion: row.key_generation,
    },
    authorization:
      authorizationId === null
        ? undefined
        : authorizationFrom({ ...row, id: authorizationId, details: row.authorization_details }),
  };
}

/** Returns nothing for a damaged record, so that every service is told of that token's end. */
export function audienceIn(details: string): readonly string[] | undefined {
  try {
    const { audience } = JSON.parse(details) as TokenDetails;
    return audience?.map(String);
  } catch {
    return undefined;
  }
}

/** A damaged record has no details. */
export function detailsIn(details: string): TokenDetails {
  try {
    return objectIn(details);
  } catch {
    return {};
  }
}

function objectIn(json: string): object {
  const value = parseExactJson(json);
  if (typeof value !== 'object' || value === null) throw new TypeError('not an object');
  return value;
}
