import { splitCommas } from '@nest-uaa/platform';
import type { JWK } from 'jose';
import { textOf } from '../../infra/database/sql/catalog.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { type Client, DEFAULT_GRANT_TYPES, TOKEN_FORMATS } from './client.js';

/** A row of Spring's `oauth_client_details`. */
export interface ClientRow {
  readonly client_id: string;
  readonly resource_ids: string | null;
  readonly client_secret: string | null;
  readonly scope: string | null;
  readonly authorized_grant_types: string | null;
  readonly web_server_redirect_uri: string | null;
  readonly authorities: string | null;
  readonly access_token_validity: number | string | null;
  readonly refresh_token_validity: number | string | null;
  readonly additional_information: string | null;
  readonly autoapprove: string | null;
}

/** `previous_secret` in `additional_information`. */
export interface StoredPreviousSecret {
  readonly secret: string;
  readonly expires_at: number;
  /** A digest of the secret that replaced it, so that changing that one in SQL ends this one too. */
  readonly successor: string;
}

/** What a client's earlier tokens are held to while nobody can tell what it asks for. With `jwks` it is never public. */
const EVERY_PROTECTION = {
  profile: 'strict',
  dpop_bound_access_tokens: true,
  requires_mfa: true,
  require_pkce: true,
  require_pushed_authorization_requests: true,
  jwks: {},
} as const;

/** Of `profile`, which is an everyday word, only the value is here. */
const NAMES_OF_PROTECTIONS = [
  'strict',
  'jwks_uri',
  ...Object.keys(EVERY_PROTECTION).filter((name) => name !== 'profile'),
];

export function blankClientRow(clientId: string, secret: string | null): ClientRow {
  return {
    client_id: clientId,
    resource_ids: null,
    client_secret: secret,
    scope: null,
    authorized_grant_types: null,
    web_server_redirect_uri: null,
    authorities: null,
    access_token_validity: null,
    refresh_token_validity: null,
    additional_information: null,
    autoapprove: null,
  };
}

/** A row of `SELECT *` has its keys in whatever case, and its values in whatever types, the table was made with. */
export function clientRowFrom(selected: object): ClientRow {
  const row: Record<string, unknown> = { ...blankClientRow('', null) };
  for (const [key, value] of Object.entries(selected)) {
    const column = key.toLowerCase();
    if (column in row && value !== null) row[column] = textOf(value);
  }
  return row as unknown as ClientRow;
}

export function clientFromRow(row: ClientRow): Client {
  const grantTypes = splitCommas(row.authorized_grant_types);
  const readable = additionalInformation(row);
  const isDamaged = !readable && !isPlainNote(row.additional_information ?? '');
  const more: Record<string, unknown> = isDamaged ? EVERY_PROTECTION : (readable ?? {});
  return {
    clientId: row.client_id,
    isDamaged,
    secret: row.client_secret ?? undefined,
    grantTypes: grantTypes.length > 0 ? grantTypes : DEFAULT_GRANT_TYPES,
    scopes: splitCommas(row.scope),
    resourceIds: splitCommas(row.resource_ids),
    authorities: splitCommas(row.authorities),
    redirectUris: splitCommas(row.web_server_redirect_uri),
    autoApprove: splitCommas(row.autoapprove),
    accessTokenSeconds: secondsIn(row.access_token_validity),
    refreshTokenSeconds: secondsIn(row.refresh_token_validity),
    name: textIn(more.name) ?? textIn(more.client_name),
    profile: textIn(more.profile)?.toLowerCase() === 'strict' ? 'strict' : 'spring',
    tokenFormat: TOKEN_FORMATS.find((format) => format === textIn(more.token_format)?.toLowerCase()),
    postLogoutRedirectUris: listIn(more.post_logout_redirect_uris),
    allowedOrigins: listIn(more.allowed_origins),
    requiresDpop: isOn(more.dpop_bound_access_tokens),
    requiresMfa: isOn(more.requires_mfa),
    // Checked when an assertion is, because parsing keys here would slow every token request.
    publicKeys: more.jwks === undefined && !textIn(more.jwks_uri) ? undefined : keysIn(more.jwks),
    jwksUri: textIn(more.jwks_uri),
    requiresPkce: isOff(more.require_pkce) ? false : isOn(more.require_pkce) || undefined,
    requiresPar: isOn(more.require_pushed_authorization_requests),
    backchannelLogoutUri: textIn(more.backchannel_logout_uri),
    previousSecret: previousSecretIn(more.previous_secret, row),
  };
}

/** Nothing when the column is not a JSON object. */
export function additionalInformation(row: ClientRow): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(row.additional_information?.trim() || '{}');
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? { ...value } : undefined;
  } catch {
    return undefined;
  }
}

/** Spring ignores what is not JSON. That is safe only for text that was never meant as settings. */
function isPlainNote(text: string): boolean {
  const words = text.toLowerCase().split(/\W+/);
  return !text.includes('{') && !NAMES_OF_PROTECTIONS.some((name) => words.includes(name));
}

function isOn(value: unknown): boolean {
  return value === true || value === 1 || /^(true|yes|1)$/i.test(textIn(value) ?? '');
}

function isOff(value: unknown): boolean {
  return value === false || value === 0 || /^(false|no|0)$/i.test(textIn(value) ?? '');
}

function keysIn(jwks: unknown): JWK[] {
  return [(jwks as { keys?: JWK[] } | null)?.keys ?? []].flat();
}

function previousSecretIn(value: unknown, row: ClientRow): Client['previousSecret'] {
  const { secret, expires_at: expiresAt, successor } = (value ?? {}) as Record<string, unknown>;
  return typeof secret === 'string' &&
    typeof expiresAt === 'number' &&
    successor === sha256(row.client_secret ?? '')
    ? { secret, expiresAt }
    : undefined;
}

function textIn(value: unknown): string | undefined {
  return typeof value === 'string' ? value.trim() || undefined : undefined;
}

function listIn(value: unknown): string[] {
  return Array.isArray(value) ? value.flatMap((item) => textIn(item) ?? []) : splitCommas(textIn(value));
}

/** SQLite keeps whatever was typed into a number column. Text there must not read as 0, "never expires". */
function secondsIn(value: number | string | null): number | undefined {
  return /^-?\d+$/.test(String(value)) ? Number(value) : undefined;
}
