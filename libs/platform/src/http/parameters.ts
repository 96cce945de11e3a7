import { type ParsedUrlQuery, stringify } from 'node:querystring';
import { invalidRequest, MAX_TOKEN_LENGTH } from '@nest-uaa/protocol';
import type { FastifyRequest } from 'fastify';
import { fieldsOfOtherBody, mediaTypeOf, notAForm } from './other-body.js';

const MAX_VALUE_LENGTH = 8192;
/** These carry back what we issued, which may be longer. */
const ISSUED_BY_US = ['token', 'access_token', 'refresh_token', 'subject_token', 'id_token_hint', '_csrf'];
const FORM_TYPE = /^application\/x-www-form-urlencoded/i;

/** A request's parameters as a servlet sees them: query and form body merged, and the first value wins. */
export class Parameters {
  constructor(
    private readonly query: ParsedUrlQuery,
    private readonly form: ParsedUrlQuery = {},
    /** The media type of a body that is not a form. */
    readonly otherBodyType?: string,
  ) {}

  static of(request: FastifyRequest): Parameters {
    const isForm = FORM_TYPE.test(request.headers['content-type'] ?? '');
    const query = request.query as ParsedUrlQuery;
    if (isForm || request.body === undefined)
      return new Parameters(query, request.body as ParsedUrlQuery | undefined);
    return new Parameters(query, {}, mediaTypeOf(request));
  }

  /** Reads a body of JSON or multipart as if it were a form. */
  static withOtherBody(request: FastifyRequest): Parameters {
    return new Parameters(request.query as ParsedUrlQuery, fieldsOfOtherBody(request), mediaTypeOf(request));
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
    if (value !== undefined) return value;
    throw invalidRequest(
      this.otherBodyType ? `${description}. ${notAForm(this.otherBodyType)}` : description,
    );
  }

  /** Every value of a parameter that may be repeated. */
  all(name: string): string[] {
    const values = [this.query[name], this.form[name]].flat();
    return [...new Set(values.flatMap((value) => new Parameters({ [name]: value }).get(name) ?? []))];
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

  /** Also without a value. */
  wasSent(name: string): boolean {
    return (this.query[name] ?? this.form[name]) !== undefined;
  }

  isInUrl(name: string): boolean {
    return this.query[name] !== undefined;
  }

  hasRepeats(except: readonly string[] = []): boolean {
    const isRepeated = (name: string): boolean =>
      Array.isArray(this.query[name] ?? this.form[name]) ||
      (this.isInUrl(name) && this.form[name] !== undefined);
    return [...Object.keys(this.query), ...Object.keys(this.form)].some(
      (name) => isRepeated(name) && !except.includes(name),
    );
  }
}
