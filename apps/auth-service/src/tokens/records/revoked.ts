import { CLIENT } from '../../identity/clients/client.js';
import type { Sql } from '../../infra/database/sql/sql.js';
import { SIGNING_PRECONDITION } from '../keys/signing-precondition.js';

// Conditions that leave out what is revoked but not yet deleted. Whatever reads tokens or sign-ins needs one.

/** A condition on the row of `uaa_token` that has this alias. */
export function isUnrevoked(db: Sql, token: string): string {
  const ofClient = db.dialect.joined(`'${CLIENT}('`, `${token}.client_id`, "')'");
  const oldestOf = (id: string): string =>
    `COALESCE((SELECT r.generation FROM uaa_revocation r WHERE r.id = ${id}), 0)`;
  return `(${token}.client_generation >= ${oldestOf(ofClient)}
    AND (${token}.key_generation IS NULL OR ${token}.key_generation >= ${oldestOf(`'${SIGNING_PRECONDITION.id}'`)}))`;
}

/** A condition on the row of `uaa_authorization` that has this alias. Tokens that other clients got by exchange do not count. */
export function hasUnrevokedToken(db: Sql, authorization: string): string {
  // Appending an empty string keeps the database from using the index of all the client's tokens.
  return `EXISTS (SELECT 1 FROM uaa_token own WHERE own.authorization_id = ${authorization}.id
    AND ${db.dialect.joined('own.client_id', "''")} = ${authorization}.client_id AND ${isUnrevoked(db, 'own')})`;
}
