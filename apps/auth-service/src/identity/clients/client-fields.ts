import { isFetchable } from '../../infra/fetching/public-fetcher.js';
import type { ClientRow } from './client-columns.js';
import {
  address,
  choice,
  type FieldType,
  FLAG,
  FLAG_OR_BY_PROFILE,
  LIFETIME,
  NAME,
  ORIGINS,
  PROFILE,
  PUBLIC_KEYS,
  URIS,
  words,
} from './field-types.js';
import { JWKS_URI_FORM } from './public-keys.js';
import { isWebAddress, WEB_ADDRESS_FORM } from './redirect-uri.js';

export const FORM_SECTIONS = ['The app', 'Tokens', 'Protection'] as const;
const [APP, TOKENS, PROTECTION] = FORM_SECTIONS;

/** What Spring assumes when a client names no grant types. */
export const DEFAULT_GRANT_TYPES: readonly string[] = ['authorization_code', 'refresh_token'];

export const TOKEN_FORMATS = ['opaque', 'jwt'] as const;

export type ClientField = {
  readonly type: FieldType;
  /** For OpenAPI. */
  readonly description?: string;
  /** For the command's option, which is named after the field. */
  readonly help: string;
  /** For a flag's `--no-` option. */
  readonly helpForNo?: string;
  /** Its input in the console. `order` counts within the section. */
  readonly form: {
    readonly label: string;
    readonly section: (typeof FORM_SECTIONS)[number];
    readonly order: number;
    readonly hint?: string;
  };
  /** For a protection: the strictest value, which is read in its place while `additional_information` is damaged. */
  readonly whenDamaged?: unknown;
} & (
  | { readonly column: keyof ClientRow; readonly member?: never }
  // Spring's table has no column for it, so it is a member of the JSON in `additional_information`.
  | { readonly member: string; readonly column?: never }
);

/**
 * What an operator can set on a client. The `Client` type, the stored row, the settings, the API, OpenAPI, the console's
 * form and the command's options all follow from these entries.
 */
const FIELDS = {
  /** What users see on the login and consent pages. */
  name: {
    type: NAME,
    member: 'name',
    help: 'what users see on the login and consent pages',
    form: { label: 'Name shown to users', section: APP, order: 1 },
  },
  profile: {
    type: PROFILE,
    member: 'profile',
    whenDamaged: 'strict',
    help: 'strict, the default, is RFC 9700; spring also allows older flows',
    form: { label: 'Profile', section: PROTECTION, order: 1 },
  },
  grantTypes: {
    type: words(DEFAULT_GRANT_TYPES),
    column: 'authorized_grant_types',
    help: 'such as authorization_code,refresh_token',
    form: { label: 'Grant types', section: TOKENS, order: 1, hint: 'authorization_code refresh_token' },
  },
  /** An empty list means that it may ask for any. */
  scopes: {
    type: words(),
    column: 'scope',
    help: 'what it may ask for',
    form: { label: 'Scopes', section: APP, order: 2, hint: 'read write' },
  },
  authorities: {
    type: words(),
    column: 'authorities',
    help: 'of its own tokens',
    form: { label: 'Roles of its own tokens', section: TOKENS, order: 2 },
  },
  /** An empty list means that every service accepts its tokens. */
  resourceIds: {
    type: words(),
    column: 'resource_ids',
    help: 'the services that accept its tokens',
    form: { label: 'Services that accept its tokens', section: TOKENS, order: 3, hint: 'all' },
  },
  redirectUris: {
    type: URIS,
    column: 'web_server_redirect_uri',
    help: 'where sign-ins may return',
    form: { label: 'Redirect URIs', section: APP, order: 4, hint: 'https://app.example/callback' },
  },
  postLogoutRedirectUris: {
    type: URIS,
    member: 'post_logout_redirect_uris',
    help: 'where sign-outs may return',
    form: { label: 'URIs after sign-out', section: APP, order: 5 },
  },
  allowedOrigins: {
    type: ORIGINS,
    member: 'allowed_origins',
    help: 'for CORS, besides those of its redirect URIs',
    form: { label: 'More CORS origins', section: APP, order: 7 },
  },
  autoApprove: {
    type: words(),
    column: 'autoapprove',
    help: 'scopes that need no consent, or true for all',
    form: { label: 'Scopes that need no consent', section: APP, order: 3 },
  },
  accessTokenSeconds: {
    type: LIFETIME,
    column: 'access_token_validity',
    help: 'lifetime; 0 never expires',
    form: { label: 'Access token seconds', section: TOKENS, order: 4, hint: 'default' },
  },
  refreshTokenSeconds: {
    type: LIFETIME,
    column: 'refresh_token_validity',
    help: 'lifetime; 0 never expires',
    form: { label: 'Refresh token seconds', section: TOKENS, order: 5, hint: 'default' },
  },
  tokenFormat: {
    type: choice(TOKEN_FORMATS),
    member: 'token_format',
    help: '',
    form: { label: 'Token format', section: TOKENS, order: 6 },
  },
  /** RFC 9449. */
  requiresDpop: {
    type: FLAG,
    member: 'dpop_bound_access_tokens',
    whenDamaged: true,
    help: 'bind every token to a key',
    helpForNo: 'allow bearer tokens',
    form: { label: 'Must bind its tokens to a key', section: PROTECTION, order: 5 },
  },
  requiresMfa: {
    type: FLAG,
    member: 'requires_mfa',
    whenDamaged: true,
    description: 'Its users must sign in with a second factor',
    help: 'have its users sign in with a second factor',
    helpForNo: 'leave that to them',
    form: { label: 'Users need a second factor', section: PROTECTION, order: 2 },
  },
  requiresPkce: {
    type: FLAG_OR_BY_PROFILE,
    member: 'require_pkce',
    whenDamaged: true,
    description: 'False waives PKCE for a client with a secret or key; null leaves it to the profile',
    help: 'demand PKCE, also beside a nonce',
    helpForNo: 'waive PKCE, for a client with a secret or key',
    form: { label: 'Must use PKCE', section: PROTECTION, order: 3 },
  },
  requiresPar: {
    type: FLAG,
    member: 'require_pushed_authorization_requests',
    whenDamaged: true,
    description: 'Its authorization requests must be pushed (RFC 9126)',
    help: 'accept only pushed authorization requests',
    helpForNo: 'accept them in the URL too',
    form: { label: 'Must push its requests', section: PROTECTION, order: 4 },
  },
  backchannelLogoutUri: {
    type: address(isWebAddress, WEB_ADDRESS_FORM),
    member: 'backchannel_logout_uri',
    description: 'Where it is told that a session has ended',
    help: 'where it is told that a session has ended; "" for nowhere',
    form: { label: 'Back-channel logout URI', section: APP, order: 6 },
  },
  /** With this, `publicKeys` is at least an empty list. */
  jwksUri: {
    type: address(isFetchable, JWKS_URI_FORM),
    member: 'jwks_uri',
    // No address is trusted then, and the empty `jwks` keeps the client from being public.
    whenDamaged: null,
    description: 'For private_key_jwt: where its keys are published',
    help: 'where its keys for private_key_jwt are published; "" for nowhere',
    form: { label: 'Address of its public keys', section: PROTECTION, order: 6 },
  },
  /** A client that has this list is never a public one, even if no key in it is usable. */
  publicKeys: {
    type: PUBLIC_KEYS,
    member: 'jwks',
    whenDamaged: { keys: [] },
    description: 'For private_key_jwt: JWKs or PEM',
    help: 'PEM files, for private_key_jwt',
    form: { label: 'Public keys, as PEM or JWKs', section: PROTECTION, order: 7 },
  },
} as const satisfies Record<string, ClientField>;

type Fields = typeof FIELDS;
export type FieldName = keyof Fields;
type ValueOf<Name extends FieldName> = ReturnType<Fields[Name]['type']['read']>;
type OptionalName = { [Name in FieldName]: undefined extends ValueOf<Name> ? Name : never }[FieldName];

/** The fields as a `Client` has them. */
export type FieldValues = { readonly [Name in keyof Omit<Fields, OptionalName>]: ValueOf<Name> } & {
  readonly [Name in keyof Pick<Fields, OptionalName>]?: ValueOf<Name>;
};

/** In the order in which the API shows them. */
export const CLIENT_FIELDS: readonly (ClientField & { readonly name: FieldName })[] = Object.entries(
  FIELDS,
).map(([name, field]) => ({ name: name as FieldName, ...field }));

/** The shape of a zod object with all the fields. */
export function fieldSchemas<Use extends 'inSettings' | 'inApi'>(
  use: Use,
): { [Name in FieldName]: Fields[Name]['type'][Use] } {
  const schemas = CLIENT_FIELDS.map(({ name, type, description }) => [
    name,
    description ? type[use].describe(description) : type[use],
  ]);
  return Object.fromEntries(schemas) as ReturnType<typeof fieldSchemas<Use>>;
}
