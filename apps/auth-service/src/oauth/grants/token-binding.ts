import { Clock, OAuthError } from '@nest-uaa/protocol';
import { verifyProof } from '@nest-uaa/resource-server/dpop';
import { Injectable } from '@nestjs/common';
import { PublicUrls } from '../../core/http/public-urls.js';
import { UsedOnceStore } from '../../core/secrets/used-once.store.js';
import type { Client } from '../../directory/clients/client.js';

/** DPoP at the token endpoint (RFC 9449 §5). */
@Injectable()
export class TokenBinding {
  constructor(
    private readonly replays: UsedOnceStore,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  /** The thumbprint of the key to bind the new tokens to, if the request has a proof. */
  keyFor(client: Client, proof: unknown): Promise<string> | undefined {
    if (proof === undefined && client.requiresDpop)
      throw new OAuthError(400, 'invalid_dpop_proof', 'This client must send a DPoP proof');
    if (proof === undefined) return undefined;
    return verifyProof(proof, {
      method: 'POST',
      url: this.urls.absolute('/oauth/token'),
      now: this.clock.now(),
      replays: this.replays,
    });
  }
}
