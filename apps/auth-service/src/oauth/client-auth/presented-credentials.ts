import { isUtf8 } from 'node:buffer';
import { unescape } from 'node:querystring';
import type { Parameters } from '@nest-uaa/platform';
import {
  ASSERTION_SCHEME,
  challenge,
  type ClientCredentials,
  invalidRequest,
  JWT_ASSERTION_TYPE,
  OAuthError,
} from '@nest-uaa/protocol';
import type { FastifyRequest } from 'fastify';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';

const REALM = 'oauth2/client';

export type CredentialsPlace = 'Basic' | 'Form';

export interface SentCredentials {
  readonly address: string;
  readonly socket?: CallerSocket;
  readonly authorization: string | undefined;
  readonly clientId?: string | undefined;
  readonly clientSecret?: string | undefined;
  readonly assertion?: string | undefined;
}

export function sentCredentials(
  { headers, ip, socket }: FastifyRequest,
  parameters: Parameters,
): SentCredentials {
  const assertion = parameters.get('client_assertion');
  if (assertion !== undefined && parameters.get('client_assertion_type') !== JWT_ASSERTION_TYPE)
    throw invalidRequest(`client_assertion_type must be ${JWT_ASSERTION_TYPE}`);
  return {
    assertion,
    address: ip,
    socket,
    authorization: headers.authorization,
    clientId: parameters.get('client_id'),
    clientSecret: parameters.get('client_secret'),
  };
}

export function assertionIn({ assertion, authorization }: SentCredentials): string | undefined {
  return (
    assertion ??
    (authorization?.startsWith(`${ASSERTION_SCHEME} `)
      ? authorization.slice(ASSERTION_SCHEME.length + 1)
      : undefined)
  );
}

/** A cache key for these credentials from this address. NUL is a safe separator, since no header or parameter can contain it. */
export function keyOf({
  address,
  authorization = '',
  clientId = '',
  clientSecret = '',
}: SentCredentials): string {
  return `${address}\0${authorization}\0${clientId}\0${clientSecret}`;
}

/** The ways in which one set of credentials can be read, most literal first. */
export interface PresentedCredentials {
  readonly place: CredentialsPlace;
  readonly readings: readonly ClientCredentials[];
}

export function badClientCredentials(
  place: CredentialsPlace,
  description = 'Bad client credentials',
): OAuthError {
  const details = place === 'Form' ? { error: 'invalid_client', error_description: description } : undefined;
  const headers = { 'www-authenticate': challenge(place, { realm: REALM, ...details }) };
  return new OAuthError(401, 'invalid_client', description, { headers });
}

/** Spring's clients send id and secret raw; RFC 6749 §2.3.1 has them form-encoded. Both are tried. */
export function basicCredentials({ authorization }: SentCredentials): PresentedCredentials | undefined {
  if (!authorization || !/^basic(\s|$)/i.test(authorization)) return undefined;
  const bytes = Buffer.from(authorization.slice('basic'.length), 'base64');
  // Old Java clients write Basic in ISO-8859-1 (RFC 7617 §2.1).
  const text = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  const colon = text.indexOf(':');
  if (colon < 0) throw badClientCredentials('Basic');
  const raw = { clientId: text.slice(0, colon), clientSecret: text.slice(colon + 1) };
  if (!/[%+]/.test(text)) return { place: 'Basic', readings: [raw] };
  const decoded = { clientId: formDecode(raw.clientId), clientSecret: formDecode(raw.clientSecret) };
  return { place: 'Basic', readings: [raw, decoded] };
}

export function formCredentials({
  clientId,
  clientSecret = '',
}: SentCredentials): PresentedCredentials | undefined {
  if (clientId === undefined) return undefined;
  // Spring trims the id, but a stored one may have spaces of its own.
  const ids = [...new Set([clientId, clientId.trim()])];
  return { place: 'Form', readings: ids.map((id) => ({ clientId: id, clientSecret })) };
}

function formDecode(text: string): string {
  return unescape(text.replaceAll('+', ' '));
}
