import { OAuthError } from '@nest-uaa/protocol';
import type { FastifyRequest } from 'fastify';

/** Called after client authentication, because Spring answers 401 before 405. */
export function requirePost({ method }: FastifyRequest): void {
  if (method === 'POST') return;
  throw new OAuthError(405, 'method_not_allowed', `Request method '${method}' not supported`, {
    headers: { allow: 'POST' },
  });
}
