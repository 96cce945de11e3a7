import { TOKEN_EXCHANGE_GRANT } from '@nest-uaa/protocol';
import { z } from 'zod';
import { additionalInformation, type ClientRow } from '../../identity/clients/client-row.js';
import {
  type Client,
  GRANTS_BARRED_WHEN_STRICT,
  PROFILES,
  TOKEN_FORMATS,
} from '../../identity/clients/client.js';
import { isOrigin, ORIGIN_FORM } from '../../identity/clients/origins.js';
import { JWKS_URI_FORM, publicJwkOf } from '../../identity/clients/public-keys.js';
import { isUsableRedirectUri, isWebAddress, WEB_ADDRESS_FORM } from '../../identity/clients/redirect-uri.js';
import { invalidField } from '../../identity/users/user-fields.js';
import { isFetchable } from '../../infra/fetching/public-fetcher.js';
import { conflict } from '../../infra/http/refusals.js';
import { plainText } from './input.js';

// Spring's columns hold lists with commas between the items.
const words = z
  .array(plainText.regex(/^[^\s,]+$/, 'must not be empty, or contain spaces or commas'))
  .max(100);
const uris = z
  .array(
    plainText
      .regex(/^[^\s,]+$/, 'must not contain spaces or commas')
      .refine(isUsableRedirectUri, 'must be an absolute URI without a fragment'),
  )
  .max(100);
const seconds = z
  .int()
  .min(-1)
  .max(2_147_483_647)
  .nullable()
  .describe('Null takes the default; 0 never expires');

/** What an operator may set on a client. */
export const clientFields = z.strictObject({
  name: plainText.max(200).nullable(),
  profile: z.enum(PROFILES),
  grantTypes: words.min(1),
  scopes: words,
  authorities: words,
  resourceIds: words,
  redirectUris: uris,
  postLogoutRedirectUris: uris,
  allowedOrigins: z.array(plainText.refine(isOrigin, ORIGIN_FORM)).max(100),
  autoApprove: words,
  accessTokenSeconds: seconds,
  refreshTokenSeconds: seconds,
  tokenFormat: z.enum(TOKEN_FORMATS).nullable(),
  requiresDpop: z.boolean(),
  requiresMfa: z.boolean().describe('Its users must sign in with a second factor'),
  requiresPkce: z
    .boolean()
    .nullable()
    .describe('False waives PKCE for a client with a secret or key; null leaves it to the profile'),
  requiresPar: z.boolean().describe('Its authorization requests must be pushed (RFC 9126)'),
  backchannelLogoutUri: plainText
    .max(500)
    .refine(isWebAddress, WEB_ADDRESS_FORM)
    .nullable()
    .describe('Where it is told that a session has ended'),
  jwksUri: plainText
    .max(500)
    .refine(isFetchable, JWKS_URI_FORM)
    .nullable()
    .describe('For private_key_jwt: where its keys are published'),
  publicKeys: z
    .array(z.union([z.string(), z.record(z.string(), z.unknown())]))
    .max(10)
    .nullable()
    .describe('For private_key_jwt: JWKs or PEM'),
});

export const clientChanges = clientFields.partial();

export const APP_KIND_NAMES = ['spa', 'web', 'mobile', 'service', 'device'] as const;

export const newClient = clientChanges.extend({
  clientId: z.string().regex(/^[\w@][\w.@-]{0,127}$/, 'must be up to 128 letters, digits and . _ @ -'),
  public: z.boolean().optional().describe('A browser or mobile app, which gets no secret'),
  kind: z.enum(APP_KIND_NAMES).optional().describe('Fills in the fields that such an app needs'),
  url: plainText.optional().describe('With the kinds spa, web and mobile: where the app is'),
});

export type ClientFields = z.infer<typeof clientFields>;
export type ClientChanges = z.infer<typeof clientChanges>;

export function fieldsOf(client: Client): ClientFields {
  return {
    name: client.name ?? null,
    profile: client.profile,
    grantTypes: [...client.grantTypes],
    scopes: [...client.scopes],
    authorities: [...client.authorities],
    resourceIds: [...client.resourceIds],
    redirectUris: [...client.redirectUris],
    postLogoutRedirectUris: [...client.postLogoutRedirectUris],
    allowedOrigins: [...client.allowedOrigins],
    autoApprove: [...client.autoApprove],
    accessTokenSeconds: client.accessTokenSeconds ?? null,
    refreshTokenSeconds: client.refreshTokenSeconds ?? null,
    tokenFormat: client.tokenFormat ?? null,
    requiresDpop: client.requiresDpop ?? false,
    requiresMfa: client.requiresMfa ?? false,
    requiresPkce: client.requiresPkce ?? null,
    requiresPar: client.requiresPar ?? false,
    backchannelLogoutUri: client.backchannelLogoutUri ?? null,
    jwksUri: client.jwksUri ?? null,
    publicKeys: client.publicKeys?.map((key) => ({ ...key })) ?? null,
  };
}

const COLUMNS = {
  grantTypes: 'authorized_grant_types',
  scopes: 'scope',
  authorities: 'authorities',
  resourceIds: 'resource_ids',
  redirectUris: 'web_server_redirect_uri',
  autoApprove: 'autoapprove',
  accessTokenSeconds: 'access_token_validity',
  refreshTokenSeconds: 'refresh_token_validity',
} as const;

/** The row with these changes. What else `additional_information` holds belongs to the application, and stays. */
export function withChanges(row: ClientRow, changes: ClientChanges): ClientRow {
  const columns = Object.entries(COLUMNS).flatMap(([field, column]) => {
    const value = changes[field as keyof typeof COLUMNS];
    return value === undefined
      ? []
      : [[column, Array.isArray(value) ? value.join(',') || null : value] as const];
  });
  return withInformation(
    { ...row, ...Object.fromEntries(columns) },
    {
      name: changes.name,
      profile: changes.profile,
      token_format: changes.tokenFormat,
      post_logout_redirect_uris: changes.postLogoutRedirectUris,
      allowed_origins: changes.allowedOrigins,
      dpop_bound_access_tokens: changes.requiresDpop,
      requires_mfa: changes.requiresMfa,
      require_pkce: changes.requiresPkce,
      require_pushed_authorization_requests: changes.requiresPar,
      backchannel_logout_uri: changes.backchannelLogoutUri,
      jwks_uri: changes.jwksUri,
      jwks: changes.publicKeys && { keys: changes.publicKeys.map(validPublicKey) },
    },
  );
}

/** Null removes a member, and undefined leaves it. */
export function withInformation(row: ClientRow, members: Readonly<Record<string, unknown>>): ClientRow {
  const given = Object.entries(members).filter(([, value]) => value !== undefined);
  if (given.length === 0) return row;
  const present = additionalInformation(row);
  if (!present)
    throw conflict(
      "This client's additional_information is not a JSON object, and would be lost; correct it first, in the console or in SQL",
    );
  const merged = {
    ...present,
    ...Object.fromEntries(given.map(([key, value]) => [key, value ?? undefined])),
  };
  return { ...row, additional_information: JSON.stringify(merged) };
}

/** Refuses a client that could not work as it is described. */
export function assertCoherent(client: Client, isPublic: boolean): void {
  const { grantTypes, profile } = client;
  const barred = grantTypes.find((type) => GRANTS_BARRED_WHEN_STRICT.includes(type));
  if (profile === 'strict' && barred)
    throw invalidField(
      'grantTypes',
      `has ${barred}, which the strict profile does not allow; drop it or use the spring profile`,
    );
  if (isPublic && grantTypes.includes('client_credentials'))
    throw invalidField('grantTypes', 'has client_credentials, which needs a secret');
  if (isPublic && grantTypes.includes(TOKEN_EXCHANGE_GRANT))
    throw invalidField('grantTypes', 'has the token exchange, which needs a secret');
  if (isPublic && client.requiresPkce === false)
    throw invalidField('requiresPkce', 'can be false only for a client with a secret or key');
  if (profile === 'strict' && grantTypes.includes('authorization_code') && client.redirectUris.length === 0)
    throw invalidField('redirectUris', 'is required for the authorization_code grant');
}

function validPublicKey(key: unknown): object {
  const jwk = publicJwkOf(key);
  if (!jwk) throw invalidField('publicKeys', 'must hold public keys, as PEM or JWKs');
  return jwk;
}
