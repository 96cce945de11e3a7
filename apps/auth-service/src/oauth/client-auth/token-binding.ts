import { Clock, DPOP_NONCE_HEADER, OAuthError } from '@nest-uaa/protocol';
import { ProofNonces, verifyProof } from '@nest-uaa/resource-server/dpop';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { AuthenticatedClient } from '../../identity/clients/client.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { UsedOnceStore } from '../../infra/secrets/used-once.store.js';
import { Vault } from '../../infra/secrets/vault.js';
import { RateLimitSettings } from '../../infra/settings/infra-settings.js';
import { EndpointSettings } from '../settings/oauth-settings.js';
import { isStranger, replayIdLimit } from './strangers.js';

/** DPoP at the token endpoint (RFC 9449 §5), and with a pushed request (§10.1). */
@Injectable()
export class TokenBinding {
  constructor(
    private readonly settings: EndpointSettings,
    private readonly rateLimits: RateLimitSettings,
    private readonly replays: UsedOnceStore,
    private readonly limits: SourceLimits,
    private readonly vault: Vault,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  /** Runs `grant` with the thumbprint of the key to bind the new tokens to, if the request has a proof. */
  withKey<Result>(
    caller: AuthenticatedClient,
    reply: FastifyReply,
    grant: (key: string | undefined) => Promise<Result>,
  ): Promise<Result> {
    if (reply.request.headers.dpop !== undefined) return this.withProof(caller, reply, grant);
    if (caller.client.requiresDpop)
      throw new OAuthError(400, 'invalid_dpop_proof', 'This client must send a DPoP proof');
    return grant(undefined);
  }

  async provenAt(path: string, reply: FastifyReply): Promise<string> {
    const nonces = this.settings.dpopNonces
      ? new ProofNonces(await this.vault.secretFor('dpop nonces'))
      : undefined;
    const now = this.clock.now();
    // A nonce goes with every answer, so that a client that keeps calling is never refused for an old one (§8.2).
    if (nonces) reply.header(DPOP_NONCE_HEADER, nonces.current(now));
    return verifyProof(reply.request.headers.dpop, {
      method: 'POST',
      url: this.urls.absolute(path),
      now,
      replays: this.replays,
      nonces,
    });
  }

  /** Each proof's id is stored, so strangers are limited. Only refused requests count, which keeps a refresh cheap. */
  private async withProof<Result>(
    caller: AuthenticatedClient,
    reply: FastifyReply,
    grant: (key: string) => Promise<Result>,
  ): Promise<Result> {
    const limit = isStranger(caller)
      ? replayIdLimit('refused requests with a proof', this.rateLimits)
      : undefined;
    if (limit) this.limits.assertNotKnownFull(limit, reply.request.ip);
    const key = await this.provenAt('/oauth/token', reply);
    try {
      return await grant(key);
    } catch (error) {
      // A device that polls on time is limited by its request, and would take a 429 as the end (RFC 8628 §3.5).
      const isRefused =
        error instanceof OAuthError && error.status < 500 && error.body.error !== 'authorization_pending';
      if (limit && isRefused) await this.limits.count(limit, reply.request.ip);
      throw error;
    }
  }
}
