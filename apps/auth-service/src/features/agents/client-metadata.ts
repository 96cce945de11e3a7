import { OAuthError } from '@nest-uaa/protocol';
import { z } from 'zod';
import { JWKS_URI_FORM, publicJwkOf } from '../../identity/clients/public-keys.js';
import { isUnencrypted, isUsableRedirectUri, isWebAddress } from '../../identity/clients/redirect-uri.js';
import { isFetchable } from '../../infra/fetching/public-fetcher.js';
import type { ClientMetadata } from './dynamic-client.store.js';

export const SECRET_METHODS = ['client_secret_basic', 'client_secret_post'];

const GRANT_TYPES = ['authorization_code', 'refresh_token'];
const MAX_NAME_LENGTH = 60;
/** The browser's own schemes, and those that make it or the system fetch another address. */
const NOT_AN_APP =
  /^(ftps?|wss?|about|filesystem|view-source|intent|jar|mailto|smb|search-ms|ms-[\w-]+|web\+[\w-]*):/i;
/** These hand the rest of the address to a browser. No list can be complete, so the consent page also shows the host. */
const OPENS_BROWSER =
  /^(googlechrome|microsoft-edge|x-safari|firefox|opera|brave|vivaldi)(s|-[\w-]+)?:|https?(:|%3a)/i;

const text = z.string('must be text').max(500, 'must be at most 500 characters');
const texts = z.array(text, 'must be a list').max(20, 'must have at most 20 items');

const redirectUri = text.refine(
  (uri) =>
    /^[!-~]+$/.test(uri) &&
    (/^https?:/i.test(uri)
      ? isWebAddress(uri) && !isUnencrypted(uri)
      : isUsableRedirectUri(uri) && !NOT_AN_APP.test(uri) && !OPENS_BROWSER.test(uri)),
  "must be https://, http:// on 127.0.0.1, [::1] or localhost, or an app's own scheme, without credentials or a fragment",
);

/** Members that we do not know are ignored (RFC 7591 §2), and so is `scope`: the user decides that at each sign-in. */
const metadata = z.object({
  redirect_uris: z
    .array(redirectUri, 'must be a list')
    .min(1, 'must not be empty')
    .max(10, 'must have at most 10 items'),
  client_name: text.transform(plainName).optional(),
  // §3.2.1 lets us grant fewer, and the answer says which.
  grant_types: texts
    .refine(
      (types) => types.includes('authorization_code'),
      'must have authorization_code, the only way for such a client to get a token',
    )
    .transform((types) => GRANT_TYPES.filter((type) => types.includes(type)))
    .default(['authorization_code']),
  response_types: texts
    .refine((types) => types.includes('code'), 'must have code')
    .transform(() => ['code'])
    .default(['code']),
  token_endpoint_auth_method: z.enum(
    ['none', 'private_key_jwt', ...SECRET_METHODS],
    `must be none, private_key_jwt, ${SECRET_METHODS.join(' or ')}`,
  ),
  jwks_uri: text.refine(isFetchable, JWKS_URI_FORM).optional(),
  jwks: z
    .object(
      {
        keys: z
          .array(
            z.unknown().transform(publicJwkOf).pipe(z.custom<object>(Boolean, 'must hold public keys')),
            'must have keys',
          )
          .min(1, 'must have keys')
          .max(5, 'must have at most 5 keys'),
      },
      'must be a JWK set',
    )
    .optional(),
  dpop_bound_access_tokens: z.boolean('must be true or false').optional(),
  require_pushed_authorization_requests: z.boolean('must be true or false').optional(),
});

export function invalidMetadata(description: string, code = 'invalid_client_metadata'): OAuthError {
  return new OAuthError(400, code, description);
}

/** Checks a registration or a metadata document. The errors are those of RFC 7591 §3.2.2. */
export function clientMetadataIn(sent: object, usualMethod: string): ClientMetadata {
  // Several SDKs send null for what is not set.
  const given = Object.fromEntries(Object.entries(sent).filter(([, value]) => value !== null));
  const { data, error } = metadata.safeParse({ token_endpoint_auth_method: usualMethod, ...given });
  if (!data) {
    const [field] = error.issues[0]?.path ?? [];
    const description = `${String(field)} ${error.issues[0]?.message ?? ''}`;
    throw invalidMetadata(description, field === 'redirect_uris' ? 'invalid_redirect_uri' : undefined);
  }
  const { jwks, jwks_uri, ...kept } = data;
  if (kept.token_endpoint_auth_method !== 'private_key_jwt') return kept;
  if (!jwks === !jwks_uri) throw invalidMetadata('private_key_jwt needs either jwks or jwks_uri');
  return { ...kept, jwks, jwks_uri };
}

/** Removes the characters that could hide or reverse the text next to the name. */
function plainName(name: string): string | undefined {
  const visible = name
    .replace(/\s+/g, ' ')
    .replace(/\p{C}|(?<=\p{M}{2})\p{M}+/gu, '')
    .trim();
  return Array.from(visible).slice(0, MAX_NAME_LENGTH).join('') || undefined;
}
