import multipart from '@fastify/multipart';
import { invalidRequest } from '@nest-uaa/protocol';
import { errorCodes, type FastifyInstance, type FastifyRequest } from 'fastify';

/** A field has text, and a file has bytes. */
export type Part = readonly [name: string, value: string | Buffer];

const MAX_PARTS = 32;

/** Reads a multipart body before the handler runs, as any other is, so that a slow sender holds no place among the work. */
export async function acceptMultipart(fastify: FastifyInstance): Promise<void> {
  await fastify.register(multipart, { limits: { parts: MAX_PARTS } });
  fastify.addHook('preValidation', (request, reply, done) => {
    if (!request.isMultipart()) done();
    else
      readParts(request).then(
        (parts) => {
          request.body = parts;
          done();
        },
        (error: unknown) => {
          // The rest of the body stays unread.
          reply.header('connection', 'close');
          // Only a route that needs a damaged body refuses it.
          request.body = null;
          const isTooLarge = (error as { statusCode?: number }).statusCode === 413;
          done(isTooLarge ? new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE() : undefined);
        },
      );
  });
}

/** Nothing for another kind of body. */
export function partsOf(request: FastifyRequest): readonly Part[] | undefined {
  if (!request.isMultipart()) return undefined;
  if (!Array.isArray(request.body)) throw invalidRequest('The body is not valid multipart/form-data');
  return request.body as Part[];
}

/** The plugin limits each part, and knows nothing of the route's limit on the whole. */
async function readParts(request: FastifyRequest): Promise<Part[]> {
  const { bodyLimit } = request.routeOptions;
  if (Number(request.headers['content-length']) > bodyLimit)
    throw new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE();
  const parts: Part[] = [];
  // A body that comes in chunks states no length.
  let size = 0;
  for await (const part of request.parts({ limits: { fieldSize: bodyLimit, fileSize: bodyLimit } })) {
    // The plugin has parsed a field that says it is JSON.
    const value =
      part.type === 'file'
        ? await part.toBuffer()
        : typeof part.value === 'string'
          ? part.value
          : JSON.stringify(part.value);
    size += Buffer.byteLength(value);
    if (size > bodyLimit || (part.type === 'field' && part.valueTruncated))
      throw new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE();
    parts.push([part.fieldname, value]);
  }
  return parts;
}
