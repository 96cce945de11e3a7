import {
  bearerTokenIn,
  dpopTokenIn,
  invalidRequest,
  invalidToken,
  MAX_TOKEN_LENGTH,
  OAuthError,
  REQUEST_ID_HEADER,
  requestIdIn,
} from '@nest-uaa/protocol';
import type { Caller } from '../caller.js';
import type { ResourceServerOptions } from '../options.js';
import type { TokenValidator } from '../validators/token-validator.js';

const PRINTABLE_ASCII = /^[!-~]+$/;
const FORM_TYPE = /^application\/x-www-form-urlencoded/i;

interface TokenFields {
  readonly access_token?: unknown;
}

/** What Passport is shown of a call, whatever its transport: only the places where a token may be. */
export interface BearerRequest {
  readonly headers: {
    readonly authorization?: string | undefined;
    readonly 'content-type'?: string | undefined;
    readonly [REQUEST_ID_HEADER]?: string | undefined;
  };
  readonly query?: TokenFields | undefined;
  readonly body?: TokenFields | undefined;
}

/** An `access_token` in a JSON body is just data. */
export function fromHttp(
  { headers, query, body }: BearerRequest,
  { allowQueryToken }: ResourceServerOptions,
): BearerRequest {
  const headerToken = bearerTokenIn(headers.authorization) ?? dpopTokenIn(headers.authorization);
  if (headerToken?.includes(' ')) throw invalidToken();
  return {
    headers: {
      authorization: headerToken && `Bearer ${headerToken}`,
      [REQUEST_ID_HEADER]: requestIdIn(headers[REQUEST_ID_HEADER]),
    },
    query: allowQueryToken === false ? undefined : query,
    body: FORM_TYPE.test(headers['content-type'] ?? '') ? body : undefined,
  };
}

/** For a field that people fill with the bare token, or like the header. */
export function fromField(value: unknown): BearerRequest {
  return { headers: {}, body: { access_token: bearerTokenIn(value) ?? value } };
}

/** For the token that has been found in a request. */
export async function validateFound(
  validator: TokenValidator,
  { headers, query }: BearerRequest,
  token: unknown,
): Promise<Caller> {
  if (Array.isArray(token)) throw sentTwice();
  // What no server would have issued is refused without asking one.
  if (typeof token !== 'string' || token.length > MAX_TOKEN_LENGTH || !PRINTABLE_ASCII.test(token))
    throw invalidToken();
  const caller = await validator.validate(token, headers[REQUEST_ID_HEADER]);
  if (caller.isStrict && query?.access_token)
    throw invalidToken('The strict profile does not allow a token in the URL');
  return caller;
}

/** For when Passport has no caller and no error to give. */
export function nothingFound(status: number | undefined): OAuthError {
  return status === 400 ? sentTwice() : new NoTokenError();
}

export class NoTokenError extends OAuthError {
  constructor() {
    super(401, 'unauthorized', 'Full authentication is required to access this resource');
  }
}

function sentTwice(): OAuthError {
  return invalidRequest('Send the access token once, in one place');
}
