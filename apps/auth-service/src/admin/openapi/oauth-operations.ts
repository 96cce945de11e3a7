import { z } from 'zod';

export interface OAuthOperation {
  readonly method: 'GET' | 'POST';
  readonly path: string;
  readonly summary: string;
  readonly security?: 'client' | 'bearer';
  /** The query of a GET, or the form of a POST. */
  readonly input?: z.ZodObject;
  /** 200 by default. */
  readonly status?: number;
  /** Without one, the operation answers with a redirect. */
  readonly answer?: z.ZodType;
}

function fields(required: string, optional = ''): z.ZodObject {
  const each = (names: string, schema: z.ZodType): [string, z.ZodType][] =>
    names
      .split(' ')
      .filter(Boolean)
      .map((name) => [name, schema]);
  return z.looseObject(
    Object.fromEntries([...each(required, z.string()), ...each(optional, z.string().optional())]),
  );
}

const CLIENT = 'client_id client_secret client_assertion client_assertion_type';
const AUTHORIZATION =
  'redirect_uri scope state response_mode resource code_challenge code_challenge_method nonce prompt max_age claims dpop_jkt';
const seconds = z.int().optional();
const claims = fields('', 'client_id user_name').extend({
  active: z.boolean(),
  exp: seconds,
  authorities: z.array(z.string()).optional(),
});

export const OAUTH_OPERATIONS: readonly OAuthOperation[] = [
  {
    method: 'POST',
    path: '/oauth/token',
    summary: 'Get tokens (RFC 6749 §3.2)',
    security: 'client',
    input: fields(
      'grant_type',
      `scope username password code redirect_uri code_verifier refresh_token overlap device_code resource subject_token subject_token_type audience ${CLIENT}`,
    ),
    answer: fields('access_token token_type scope', 'refresh_token id_token jti issued_token_type').extend({
      expires_in: seconds,
    }),
  },
  {
    method: 'GET',
    path: '/oauth/authorize',
    summary: 'Start a sign-in in the browser (RFC 6749 §3.1)',
    input: fields('client_id', `response_type request_uri ${AUTHORIZATION}`),
  },
  {
    method: 'POST',
    path: '/oauth/par',
    summary: 'Push an authorization request (RFC 9126)',
    security: 'client',
    input: fields('response_type', `${AUTHORIZATION} ${CLIENT}`),
    status: 201,
    answer: fields('request_uri').extend({ expires_in: seconds }),
  },
  {
    method: 'POST',
    path: '/oauth/check_token',
    summary: "Check a token, in Spring's format",
    security: 'client',
    input: fields('token', CLIENT),
    answer: claims,
  },
  {
    method: 'POST',
    path: '/oauth/introspect',
    summary: 'Check a token (RFC 7662)',
    security: 'client',
    input: fields('token', `token_type_hint ${CLIENT}`),
    answer: claims,
  },
  {
    method: 'POST',
    path: '/oauth/revoke',
    summary: 'Revoke a token (RFC 7009)',
    security: 'client',
    input: fields('token', `token_type_hint ${CLIENT}`),
    answer: fields(''),
  },
  {
    method: 'POST',
    path: '/oauth/device_authorization',
    summary: 'Start a sign-in on a device (RFC 8628)',
    security: 'client',
    input: fields('', `scope resource ${CLIENT}`),
    answer: fields('device_code user_code verification_uri verification_uri_complete').extend({
      expires_in: seconds,
      interval: seconds,
    }),
  },
  {
    method: 'GET',
    path: '/oauth/token_key',
    summary: "The JWT verification key, in Spring's format",
    answer: fields('alg value'),
  },
  {
    method: 'GET',
    path: '/.well-known/jwks.json',
    summary: 'The public keys (RFC 7517)',
    answer: z.object({ keys: z.array(fields('kty kid')) }),
  },
  {
    method: 'GET',
    path: '/.well-known/openid-configuration',
    summary: 'Server metadata (RFC 8414)',
    answer: fields('issuer token_endpoint jwks_uri'),
  },
  {
    method: 'GET',
    path: '/userinfo',
    summary: 'The user (OpenID Connect Core §5.3)',
    security: 'bearer',
    answer: fields('sub', 'preferred_username'),
  },
  {
    method: 'GET',
    path: '/users/current',
    summary: "The caller, in Spring's format",
    security: 'bearer',
    answer: fields('name'),
  },
  {
    method: 'POST',
    path: '/users',
    summary: 'Register a user, as a client named for that',
    security: 'bearer',
    input: fields('username password'),
    answer: fields('username'),
  },
  {
    method: 'GET',
    path: '/logout',
    summary: 'Sign out (OpenID Connect RP-Initiated Logout)',
    input: fields('', 'id_token_hint client_id post_logout_redirect_uri state'),
  },
];
