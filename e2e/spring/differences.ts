import type { Exchange } from '../support/recordings.js';

/** An answer in the form in which it is compared. `body` is parsed JSON, text, or absent for "not compared". */
export interface Expected {
  status: number;
  challenge?: string;
  location?: { path: string; query: Record<string, unknown>; fragment: Record<string, unknown> };
  body?: ReturnType<typeof JSON.parse>;
}

export interface Difference {
  why: string;
  applies: string[] | ((exchange: Exchange) => boolean);
  change(expected: Expected): void;
}

const refusal =
  (status: number, error: string, description: string, challenge?: string) => (expected: Expected) =>
    Object.assign(expected, { status, challenge, body: { error, error_description: description } });

const isTomcatPage = ({ response }: Exchange) => response.body.includes('Apache Tomcat');

function eachObject(value: unknown, visit: (object: Record<string, unknown>) => void) {
  if (typeof value !== 'object' || value === null) return;
  visit(value as Record<string, unknown>);
  for (const child of Object.values(value)) eachObject(child, visit);
}

/** Every way in which we answer differently from the recordings. Anything not listed must match. */
export const DIFFERENCES: Difference[] = [
  {
    why: 'no answer holds a hash, a secret or a refresh token',
    applies: ({ request }) => /users\/current|user\/registry/.test(request.path),
    change: ({ body }) =>
      eachObject(body, (object) => {
        for (const key of ['password', 'client_secret', 'refresh_token']) delete object[key];
      }),
  },
  {
    why: 'the caller has a subject',
    applies: ({ request, response }) =>
      /check_token|users\/current/.test(request.path) && response.status === 200,
    change: ({ body }) =>
      (body.sub =
        body.user_name || body.clientOnly === false
          ? expect.stringMatching(/^[\da-f-]{36}$/)
          : (body.client_id ?? body.name)),
  },
  {
    why: "a new user's authorities are an empty list rather than null",
    applies: ['resource: register user'],
    change: ({ body }) => (body.authorities = []),
  },
  {
    why: "authorities are the user's current ones",
    applies: ({ name }) => name.includes('after role insert') && !name.includes('password grant'),
    change(expected) {
      if (expected.status === 403) return Object.assign(expected, { status: 200, body: 'hello!' });
      if (expected.body.active) return (expected.body.authorities = ['ROLE_ADMIN']);
      return eachObject(expected.body, (object) => {
        if ('authorities' in object && !('clientId' in object))
          object.authorities = [{ id: 2, authority: 'ROLE_ADMIN' }];
      });
    },
  },
  {
    why: 'every request gets a new token, which remembers that request and not an earlier one',
    applies: ['users/current: refreshed token'],
    change({ body }) {
      body.oauth2Request.requestParameters.client_id = 'browser';
      body.userAuthentication.details.client_id = 'browser';
    },
  },
  {
    why: 'validation by user info keeps scope and client, and gives the same shape as check_token',
    applies: ['resource: getPrinciple, user-info-uri'],
    change({ body }) {
      body.userAuthentication.details = null;
      Object.assign(body.oauth2Request, {
        scope: ['server'],
        requestParameters: { client_id: 'service-hi' },
      });
    },
  },
  {
    why: 'no error repeats a token',
    applies: [
      'resource: /hi unknown token, user-info-uri',
      'resource: /hi expired token',
      'resource: /hi unknown token',
    ],
    change: refusal(
      401,
      'invalid_token',
      'Invalid access token',
      'Bearer realm="service-hi", error="invalid_token", error_description="Invalid access token"',
    ),
  },
  {
    why: 'failed Basic has a JSON body',
    applies: (exchange) => isTomcatPage(exchange) && exchange.response.status === 401,
    change: (expected) =>
      (expected.body = { error: 'invalid_client', error_description: expect.any(String) }),
  },
  {
    why: "other errors have a JSON body too, where Spring's came from the servlet container",
    applies: (exchange) => isTomcatPage(exchange) && exchange.response.status !== 401,
    change: (expected) =>
      (expected.body = { error: expect.any(String), error_description: expect.any(String) }),
  },
  {
    why: 'an unknown user gets the answer of a wrong password',
    applies: ['token error: unknown user'],
    change: refusal(400, 'invalid_grant', 'Bad credentials'),
  },
  {
    why: 'a token request in JSON is read like a form',
    applies: ['token error: JSON body'],
    change: (expected) =>
      Object.assign(expected, {
        status: 200,
        body: expect.objectContaining({ token_type: 'bearer', scope: 'server' }),
      }),
  },
  {
    why: 'a missing password is invalid_request',
    applies: ['token error: missing password'],
    change: refusal(400, 'invalid_request', 'password parameter not provided'),
  },
  {
    why: 'a missing username is invalid_request',
    applies: ['token error: missing username'],
    change: refusal(400, 'invalid_request', 'username parameter not provided'),
  },
  {
    why: 'a grant that the client lacks is 400 unauthorized_client',
    applies: ['token error: unauthorized grant type'],
    change: refusal(400, 'unauthorized_client', 'Unauthorized grant type'),
  },
  {
    why: 'an expired refresh token is 400 invalid_grant',
    applies: ['token error: expired refresh token'],
    change: refusal(400, 'invalid_grant', 'Invalid refresh token (expired)'),
  },
  {
    why: 'a client without a secret may not check tokens',
    applies: ['check_token: asked by public client'],
    change: refusal(
      401,
      'invalid_client',
      'A client without a secret may not check tokens',
      'Basic realm="oauth2/client"',
    ),
  },
  {
    why: 'the login address carries the request, so that two tabs keep their flows apart',
    applies: ['authorize: not logged in', 'login: bad password'],
    change: ({ location }) => (location!.query.continue = expect.stringMatching(/^\/oauth\/authorize\?/)),
  },
  {
    why: 'answers from the authorization endpoint name their issuer (RFC 9207)',
    applies: ({ response }) => response.status === 303,
    change({ location }) {
      (Object.keys(location!.fragment).length ? location!.fragment : location!.query).iss =
        expect.stringMatching(/\/uaa$/);
    },
  },
  {
    why: "another client's code is 400 invalid_grant (RFC 6749 §5.2)",
    applies: ['token error: code of another client'],
    change: refusal(400, 'invalid_grant', 'Client ID mismatch'),
  },
  {
    why: 'a flow that the client lacks is unauthorized_client (RFC 6749 §4.2.2.1)',
    applies: ['authorize error: implicit not allowed for client'],
    change: ({ location }) => (location!.fragment.error = 'unauthorized_client'),
  },
  {
    why: 'a refresh token is opaque, so a JWT check does not know it',
    applies: ['jwt: check_token refresh token'],
    change: refusal(400, 'invalid_token', 'Token was not recognised'),
  },
  {
    why: 'an access token used to refresh is 400 invalid_grant',
    applies: ['jwt: access token as refresh token'],
    change: refusal(400, 'invalid_grant', 'Invalid refresh token'),
  },
  {
    why: 'a JWT is stored like any token, so /users/current shows the whole user and request',
    applies: ['jwt: users/current'],
    change(expected) {
      const authorities = expected.body.authorities.map((each) => expect.objectContaining(each));
      const { name, clientOnly, details } = expected.body;
      expected.body = expect.objectContaining({
        name,
        clientOnly,
        details,
        authorities,
        principal: expect.objectContaining({ username: name }),
      });
    },
  },
  {
    why: 'the token type is shown as Bearer however the caller spelled it',
    applies: ['users/current: lower-case bearer'],
    change: ({ body }) => (body.details.tokenType = 'Bearer'),
  },
];

export function differencesFor(exchange: Exchange) {
  return DIFFERENCES.filter(({ applies }) =>
    Array.isArray(applies) ? applies.includes(exchange.name) : applies(exchange),
  );
}

/**
 * Here these end a token that Spring went on accepting, and later recordings use it. So they are replayed after
 * the exchange named beside them, and must still give Spring's answer.
 */
export const POSTPONED: Record<string, string> = {
  // A replayed code revokes what it bought.
  'token error: code used twice': 'resource: getPrinciple authorization-code token',
  // A JWT is stored like any other token, so a refresh ends the one it replaces.
  'jwt: refresh': 'jwt: resource /hello',
};
