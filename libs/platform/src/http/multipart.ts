import { buffer } from 'node:stream/consumers';
import { Busboy, type BusboyHeaders } from '@fastify/busboy';
import { invalidRequest } from '@nest-uaa/protocol';
import { errorCodes, type FastifyInstance, type FastifyRequest } from 'fastify';

/** A field has text, and a file has bytes. */
export type Part = readonly [name: string, value: string | Buffer];

const MULTIPART = 'multipart/form-data';
const MAX_PARTS = 32;

/** By the parser of `@fastify/multipart`. That plugin ignores a route's limit on the body, and adds hooks to every request. */
export function acceptMultipart(fastify: FastifyInstance): void {
  fastify.addContentTypeParser<Buffer>(MULTIPART, { parseAs: 'buffer' }, (request, body, done) => {
    parse(body, request.headers as BusboyHeaders).then(
      (parts) => done(null, parts),
      // Only a route that needs a damaged body refuses it.
      (error: unknown) => done(error instanceof errorCodes.FST_ERR_CTP_BODY_TOO_LARGE ? error : null, null),
    );
  });
}

/** Nothing for another kind of body. */
export function partsOf({ headers, body }: FastifyRequest): readonly Part[] | undefined {
  if (!headers['content-type']?.toLowerCase().startsWith(MULTIPART)) return undefined;
  if (!Array.isArray(body)) throw invalidRequest(`The body is not valid ${MULTIPART}`);
  return body as Part[];
}

function parse(body: Buffer, headers: BusboyHeaders): Promise<Part[]> {
  return new Promise((resolve, reject) => {
    const parts: Promise<Part>[] = [];
    // Only a file name makes a part a file (RFC 7578 §4.2). Java's clients also label text as bytes.
    const isPartAFile = (_name?: string, _type?: string, fileName?: string): boolean =>
      fileName !== undefined;
    new Busboy({ headers, isPartAFile, limits: { parts: MAX_PARTS, fieldSize: Infinity } })
      .on('field', (name, value) => parts.push(Promise.resolve([name, value])))
      .on('file', (name, file) => {
        const part = buffer(file).then((bytes): Part => [name, bytes]);
        part.catch(reject);
        parts.push(part);
      })
      .on('partsLimit', () => reject(new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE()))
      .on('error', reject)
      .on('finish', () => void Promise.all(parts).then(resolve, reject))
      .end(body);
  });
}
