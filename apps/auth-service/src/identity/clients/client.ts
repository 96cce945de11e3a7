import { challenge, OAuthError } from '@nest-uaa/protocol';
import type { Precondition } from '../../infra/preconditions/preconditions.js';
import { SECURITY_VERSIONS, securityVersionId } from '../../infra/preconditions/security-versions.js';
import type { FieldValues } from './client-fields.js';

/** RFC 9700 §2.4 and §2.1.2. */
export const GRANTS_BARRED_WHEN_STRICT: readonly string[] = ['password', 'implicit'];

/** What an operator can set is declared in `client-fields.ts`. */
export interface Client extends FieldValues {
  readonly clientId: string;
  /** As stored: plain, `{noop}`, `{bcrypt}` or bare bcrypt. A public client has none. */
  readonly secret?: string | undefined;
  /** The secret from before the last rotation, which keeps working for a time. */
  readonly previousSecret?: { readonly secret: string; readonly expiresAt: number } | undefined;
  /** It has a row in `oauth_client_details`. Only such a client can be edited. */
  readonly isStored?: boolean;
  /** Its `additional_information`, if that is not a JSON object. */
  readonly unreadableInformation?: string | undefined;
  /** That text looks as if it was meant as settings, so the client is refused. */
  readonly isDamaged?: boolean;
  /** It is from the settings, and has its profile only by default. */
  readonly namesNoProfile?: boolean;
  /** It has registered itself, or come with a metadata document, so nobody has verified it. */
  readonly isSelfRegistered?: boolean | undefined;
  /** Where it publishes its own description, which it can change at any time. */
  readonly documentUrl?: string | undefined;
}

export function clientTag(id: string): string {
  return `c:${encodeURIComponent(id.toWellFormed())}`;
}

/** The warning is part of the name, so that an operator's own templates show it too. */
export function displayName({ name, clientId, isSelfRegistered }: Client): string {
  return isSelfRegistered ? `${name ?? clientId} (unverified)` : (name ?? clientId);
}

/** A client with the security version that it had when its secret and keys were read. */
export interface CurrentClient extends Client {
  readonly securityVersion: number;
}

export const CLIENT = 'client';

/** Fails once all the client's tokens are revoked, the client is deleted, or it loses a secret or key. */
export function clientPrecondition({
  clientId,
  securityVersion,
}: {
  readonly clientId: string;
  readonly securityVersion?: number;
}): Precondition {
  return {
    table: SECURITY_VERSIONS,
    id: securityVersionId(CLIENT, clientId),
    securityVersion,
    isCrowded: true,
    refusal: () =>
      new OAuthError(401, 'invalid_client', 'The client was revoked while this request was under way', {
        headers: { 'www-authenticate': challenge('Basic', { realm: 'oauth2/client' }) },
      }),
  };
}

export interface AuthenticatedClient {
  readonly client: CurrentClient;
  /** Whether it proved its identity. A public client only states it. */
  readonly isConfidential: boolean;
}
