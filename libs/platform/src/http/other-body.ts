import type { ParsedUrlQuery } from 'node:querystring';
import { invalidRequest } from '@nest-uaa/protocol';
import type { FastifyRequest } from 'fastify';
import { partsOf } from './multipart.js';

export function mediaTypeOf({ headers }: FastifyRequest): string {
  return (
    /^[\w.+-]{1,40}\/[\w.+-]{1,60}/.exec(headers['content-type'] ?? '')?.[0].toLowerCase() ?? 'of no type'
  );
}

export function notAForm(mediaType: string): string {
  return `The body is ${mediaType}; send it as application/x-www-form-urlencoded`;
}

export function fieldsOfOtherBody(request: FastifyRequest): ParsedUrlQuery {
  const fields = Object.create(null) as Record<string, string | string[] | undefined>;
  for (const [name, value] of entriesOf(request)) {
    if (!['string', 'number', 'boolean'].includes(typeof value))
      throw invalidRequest(`Each member of a body in ${mediaTypeOf(request)} must be text`);
    const [text, earlier] = [String(value).toWellFormed(), fields[name]];
    if (Array.isArray(earlier)) earlier.push(text);
    else fields[name] = earlier === undefined ? text : [earlier, text];
  }
  return fields;
}

function entriesOf(request: FastifyRequest): Iterable<readonly [string, unknown]> {
  const { body } = request;
  const type = mediaTypeOf(request);
  if (type === 'application/json' && typeof body === 'object' && body !== null)
    return Object.entries(body).flatMap(([name, value]) =>
      [value ?? []].flat().map((each: unknown) => [name, each] as const),
    );
  const parts = partsOf(request);
  if (!parts) throw invalidRequest(notAForm(type));
  return parts;
}
