export interface OAuthErrorBody {
  readonly error: string;
  readonly error_description: string;
  readonly [extra: string]: string;
}

export interface OAuthErrorOptions {
  /** Further members of the body, such as `scope`. */
  readonly extras?: Readonly<Record<string, string>>;
  readonly headers?: Readonly<Record<string, string>>;
  /** For the log only; never sent. */
  readonly cause?: unknown;
}

const BRAND = Symbol.for('nest-uaa.OAuthError');

/** A refusal in the form of RFC 6749 §5.2. Its message goes to the caller, so it never holds a credential. */
export class OAuthError extends Error {
  override readonly name: string = 'OAuthError';
  readonly body: OAuthErrorBody;
  readonly headers: Readonly<Record<string, string>>;

  constructor(
    readonly status: number,
    readonly code: string,
    description: string,
    options: OAuthErrorOptions = {},
  ) {
    super(description, { cause: options.cause });
    this.body = { error: code, error_description: description, ...options.extras };
    this.headers = options.headers ?? {};
  }

  /** Each packed library has its own copy of this class, and must know the others' errors. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== OAuthError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

Object.defineProperty(OAuthError.prototype, BRAND, { value: true });

/** A `WWW-Authenticate` value. Characters that RFC 6750 §3 forbids in a parameter become `?`. */
export function challenge(scheme: string, parameters: Readonly<Record<string, string>>): string {
  const quoted = Object.entries(parameters).map(
    ([name, value]) => `${name}="${value.replace(/[^\x20-\x7e]|["\\]/g, '?')}"`,
  );
  return `${scheme} ${quoted.join(', ')}`;
}

export function invalidRequest(description: string, extras?: Record<string, string>): OAuthError {
  return new OAuthError(400, 'invalid_request', description, { extras });
}

export function invalidGrant(description: string): OAuthError {
  return new OAuthError(400, 'invalid_grant', description);
}

export function unauthorizedClient(description: string): OAuthError {
  return new OAuthError(400, 'unauthorized_client', description);
}

export function invalidScope(description: string, allowed: readonly string[] = []): OAuthError {
  const extras = allowed.length > 0 ? { scope: allowed.join(' ') } : undefined;
  return new OAuthError(400, 'invalid_scope', description, { extras });
}

/** RFC 8707 §2. */
export function invalidTarget(description: string): OAuthError {
  return new OAuthError(400, 'invalid_target', description);
}

export function invalidToken(description = 'Invalid access token'): OAuthError {
  return new OAuthError(401, 'invalid_token', description);
}

export function accessDenied(description = 'Access is denied'): OAuthError {
  return new OAuthError(403, 'access_denied', description);
}

/** An outage is never a 401, which would make clients throw good tokens away. */
export function temporarilyUnavailable(description: string, cause?: unknown): OAuthError {
  return new OAuthError(503, 'temporarily_unavailable', description, {
    headers: { 'retry-after': '1' },
    cause,
  });
}

/** One line for a log: the messages of an error and of what caused it. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const message = error.message || ('code' in error ? String(error.code) : error.name);
  return error.cause === undefined ? message : `${message}: ${describeError(error.cause)}`;
}
