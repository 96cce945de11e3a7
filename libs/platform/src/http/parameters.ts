import { type ParsedUrlQuery, stringify } from 'node:querystring';
import { invalidRequest, MAX_TOKEN_LENGTH } from '@nest-uaa/protocol';
import type { FastifyRequest } from 'fastify';

const MAX_VALUE_LENGTH = 8192;
/** These carry back what we issued, which may be longer. */
const ISSUED_BY_US = ['token', 'access_token', 'refresh_token', 'id_token_hint', '_csrf'];
const FORM_TYPE = /^application\/x-www-form-urlencoded/i;

/** A request's parameters as a servlet sees them: query and form body merged, and the first value wins. */
export class Parameters {
  constructor(
    private readonly query: ParsedUrlQuery,
    private readonly form: ParsedUrlQuery = {},
  ) {}

  static of(request: FastifyRequest): Parameters {
    const isForm = FORM_TYPE.test(request.headers['content-type'] ?? '');
    const form = isForm ? (request.body as ParsedUrlQuery | undefined) : undefined;
    return new Parameters(request.query as ParsedUrlQuery, form);
  }

  /** A parameter sent without a value counts as absent (RFC 6749 §3.1). */
  get(name: string): string | undefined {
    const values = this.query[name] ?? this.form[name];
    const value = Array.isArray(values) ? values[0] : values;
    if (!value) return undefined;
    if (value.length > MAX_VALUE_LENGTH) {
      const maxLength = ISSUED_BY_US.includes(name) ? MAX_TOKEN_LENGTH : MAX_VALUE_LENGTH;
      if (value.length > maxLength) throw invalidRequest(`${name} is longer than ${maxLength} characters`);
    }
    if (value.includes('\0')) throw invalidRequest(`${name} contains a NUL character`);
    return value;
  }

  require(name: string, description = `${name} parameter not provided`): string {
    const value = this.get(name);
    if (value === undefined) throw invalidRequest(description);
    return value;
  }

  /** Those of the named parameters that were sent. */
  pick(names: readonly string[]): Record<string, string> {
    const picked: Record<string, string> = {};
    for (const name of names) {
      const value = this.get(name);
      if (value !== undefined) picked[name] = value;
    }
    return picked;
  }

  toQueryString(): string {
    return [stringify(this.query), stringify(this.form)].filter(Boolean).join('&');
  }

  isInUrl(name: string): boolean {
    return this.query[name] !== undefined;
  }

  hasRepeats(): boolean {
    return (
      Object.values(this.query).some(Array.isArray) ||
      Object.entries(this.form).some(([name, value]) => Array.isArray(value) || this.isInUrl(name))
    );
  }
}
