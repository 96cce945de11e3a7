import { flag, integer, listOf, oneOf, section, text } from '@nest-uaa/platform';
import type { JWK } from 'jose';
import { z } from 'zod';
import { isFetchable } from '../../infra/fetching/public-fetcher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import {
  type Client,
  DEFAULT_GRANT_TYPES,
  GRANTS_BARRED_WHEN_STRICT,
  PROFILES,
  TOKEN_FORMATS,
} from '../clients/client.js';
import { isOrigin, ORIGIN_FORM } from '../clients/origins.js';
import { JWKS_URI_FORM, publicJwkOf } from '../clients/public-keys.js';
import { isUsableRedirectUri, isWebAddress, WEB_ADDRESS_FORM } from '../clients/redirect-uri.js';
import { jsonList } from './json-list.js';

/** Zero or less means that the token never expires, as in Spring. */
export const lifetimeSeconds = integer(-1, 2_147_483_647);

const words = listOf(text().regex(/^\S+$/, 'must not contain spaces; separate items with commas'));

const uris = listOf(text().refine(isUsableRedirectUri, 'must be an absolute URI without a fragment'));

const secret = text().refine(
  (value) => parseStoredSecret(value, 'noop').kind !== 'unsupported',
  'is in a hash format that is not supported; use bcrypt, or put {noop} before plain text',
);

const client = section({
  clientId: text().max(256, 'must be at most 256 characters'),
  secret: secret.optional(),
  grantTypes: words.default([...DEFAULT_GRANT_TYPES]),
  scopes: words.default([]),
  resourceIds: words.default([]),
  authorities: words.default([]),
  redirectUris: uris.default([]),
  postLogoutRedirectUris: uris.default([]),
  allowedOrigins: listOf(text().refine(isOrigin, ORIGIN_FORM)).default([]),
  name: text().optional(),
  requiresDpop: flag().optional(),
  requiresMfa: flag().optional(),
  requiresPkce: flag().optional(),
  requiresPar: flag().optional(),
  backchannelLogoutUri: text().refine(isWebAddress, WEB_ADDRESS_FORM).optional(),
  jwksUri: text().refine(isFetchable, JWKS_URI_FORM).optional(),
  publicKeys: listOf(
    z.unknown().transform(publicJwkOf).pipe(z.custom<JWK>(Boolean, 'must be a public key, as PEM or a JWK')),
  ).optional(),
  profile: oneOf(PROFILES).optional(),
  tokenFormat: oneOf(TOKEN_FORMATS).optional(),
  autoApprove: words.default([]),
  accessTokenSeconds: lifetimeSeconds.optional(),
  refreshTokenSeconds: lifetimeSeconds.optional(),
})
  .transform(({ profile, ...values }): Client => ({
    ...(values.jwksUri && { publicKeys: [] }),
    ...values,
    profile:
      profile ??
      (values.grantTypes.some((type) => GRANTS_BARRED_WHEN_STRICT.includes(type)) ? 'spring' : 'strict'),
    ...(!profile && { namesNoProfile: true }),
  }))
  .refine(
    ({ requiresPkce, secret, publicKeys }) => requiresPkce !== false || (secret ?? publicKeys) !== undefined,
    {
      path: ['requiresPkce'],
      error: 'can be false only for a client with a secret or key',
    },
  );

const clientList = z
  .array(client, 'must be a list, each item starting with "- clientId: …"')
  .refine(
    (clients) => new Set(clients.map(({ clientId }) => clientId)).size === clients.length,
    'names one clientId twice',
  );

export const clientsSchema = jsonList(clientList, 'clientId');
