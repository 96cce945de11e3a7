import { partsOf } from '@nest-uaa/platform';
import { OAuthError } from '@nest-uaa/protocol';
import type { FastifyInstance, FastifyRequest } from 'fastify';

export const MAX_UPLOAD_BYTES = 1_000_000;
export const UPLOAD_TOO_LARGE = 'The file is over 1 MB. Use the command nest-uaa user import.';

/** The import is the one route whose body may be larger than a form. A checked file comes back in base64. */
export function allowUpload(fastify: FastifyInstance, contextPath: string): void {
  fastify.addHook('onRoute', (route) => {
    if (route.url !== `${contextPath}/console/import`) return;
    route.bodyLimit = MAX_UPLOAD_BYTES * 1.5;
    route.errorHandler = (error): never => {
      throw error.statusCode === 413 ? new OAuthError(413, 'invalid_request', UPLOAD_TOO_LARGE) : error;
    };
  });
}

/** Takes the field `file` out of a multipart body, and leaves the rest as the plain form that pages read. */
export function takeUpload(request: FastifyRequest): Buffer | undefined {
  const parts = partsOf(request);
  if (!parts) return undefined;
  const { file, ...fields } = Object.fromEntries(parts);
  request.body = Object.fromEntries(Object.entries(fields).filter(([, value]) => typeof value === 'string'));
  request.headers['content-type'] = 'application/x-www-form-urlencoded';
  return typeof file === 'string' ? Buffer.from(file, 'base64') : file;
}
