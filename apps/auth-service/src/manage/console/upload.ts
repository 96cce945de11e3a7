import { invalidRequest, OAuthError } from '@nest-uaa/protocol';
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
export async function takeUpload(request: FastifyRequest): Promise<Buffer | undefined> {
  const { body, headers } = request;
  if (!Buffer.isBuffer(body)) return undefined;
  const message = new Response(body, { headers: { 'content-type': headers['content-type'] ?? '' } });
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- the advice is about large uploads, and this one is limited
  const form = await message.formData().catch(() => {
    throw invalidRequest('The body is not valid multipart/form-data');
  });
  const file = form.get('file');
  request.body = Object.fromEntries(
    [...form].filter(([name, value]) => name !== 'file' && typeof value === 'string'),
  );
  headers['content-type'] = 'application/x-www-form-urlencoded';
  if (file === null) return undefined;
  return typeof file === 'string' ? Buffer.from(file, 'base64') : Buffer.from(await file.arrayBuffer());
}
