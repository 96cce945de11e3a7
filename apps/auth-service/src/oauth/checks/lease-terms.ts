import { LEASE_HEADER, type LeaseTerms } from '@nest-uaa/protocol';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { fingerprintOfParts } from '../../infra/watch/watched.js';
import { tokenAuthorities } from '../../tokens/reading/token-claims.js';
import type { ActiveToken } from '../../tokens/reading/token-state.js';
import { tagsOfToken } from '../../tokens/records/tags.js';

/** Covers all that can change in an answer about a token. */
export function versionOf(active: ActiveToken): string {
  const { user, client, scope } = active;
  return fingerprintOfParts(
    user?.username,
    tokenAuthorities(active),
    scope,
    client.resourceIds,
    client.authorities,
    client.profile,
  );
}

/** Such a caller caches the answer itself, so it must not get one that is already some seconds old. */
export function wantsLease(request: FastifyRequest): boolean {
  return request.headers[LEASE_HEADER] !== undefined;
}

export function leaseOf(active: ActiveToken, now: number): LeaseTerms {
  const { id, expiresAt } = active.token;
  return {
    id,
    version: versionOf(active),
    tags: tagsOfToken(active),
    expiresInMs: expiresAt === null ? undefined : expiresAt - now,
  };
}

export function grantLease(reply: FastifyReply, active: ActiveToken, now: number): void {
  reply.header(LEASE_HEADER, JSON.stringify(leaseOf(active, now)));
}
