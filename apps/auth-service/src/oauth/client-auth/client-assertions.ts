import { Clock, SIGNATURE_ALGORITHMS } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { createLocalJWKSet, errors, type JWTPayload, jwtVerify, type JWTVerifyOptions } from 'jose';
import { ClientLookup } from '../../identity/clients/client-lookup.js';
import type { AuthenticatedClient, Client } from '../../identity/clients/client.js';
import { PublicUrls } from '../../infra/http/public-urls.js';
import { SourceLimits } from '../../infra/rate-limits/source-limits.js';
import { sha256 } from '../../infra/secrets/digest.js';
import { UsedOnceStore } from '../../infra/secrets/used-once.store.js';
import { RateLimitSettings } from '../../infra/settings/infra-settings.js';
import { unverifiedClaims } from '../../tokens/keys/jwt-codec.js';
import { ClientKeys } from './client-keys.js';
import { refuseIfDamaged } from './damaged-clients.js';
import { badClientCredentials } from './presented-credentials.js';
import { replayIdLimit } from './strangers.js';

const CLOCK_TOLERANCE_SECONDS = 30;
/** An assertion's id must be stored until it expires. Authlib makes assertions that last an hour. */
const MAX_LIFE_SECONDS = 3600;

/** `private_key_jwt` (RFC 7523 §3). */
@Injectable()
export class ClientAssertions {
  constructor(
    private readonly settings: RateLimitSettings,
    private readonly clients: ClientLookup,
    private readonly keys: ClientKeys,
    private readonly replays: UsedOnceStore,
    private readonly limits: SourceLimits,
    private readonly urls: PublicUrls,
    private readonly clock: Clock,
  ) {}

  async verify(assertion: string, address: string): Promise<AuthenticatedClient> {
    const clientId = unverifiedClaims(assertion)?.sub;
    const client = typeof clientId === 'string' ? await this.clients.find(clientId) : undefined;
    refuseIfDamaged(client, 'Form');
    const claims = client && (await this.claimsOf(assertion, client));
    if (!client || !claims) throw badClientCredentials('Form');
    const expiresAt = Math.ceil((claims.exp ?? Infinity) + CLOCK_TOLERANCE_SECONDS) * 1000;
    const isBrief = expiresAt <= this.clock.now() + (MAX_LIFE_SECONDS + 2 * CLOCK_TOLERANCE_SECONDS) * 1000;
    if (!isBrief || typeof claims.jti !== 'string')
      throw badClientCredentials('Form', 'A client assertion needs a jti, and must expire within an hour');
    if (client.isSelfRegistered)
      await this.limits.count(replayIdLimit('client assertions', this.settings), address);
    if (!(await this.replays.claim(sha256(`assertion ${client.clientId} ${claims.jti}`), expiresAt))) {
      throw badClientCredentials('Form', 'The client assertion was used before');
    }
    return { client, isConfidential: true };
  }

  private async claimsOf(assertion: string, client: Client): Promise<JWTPayload | undefined> {
    const endpoints = [
      '/oauth/token',
      '/oauth/introspect',
      '/oauth/revoke',
      '/oauth/device_authorization',
      '/oauth/par',
    ];
    const options: JWTVerifyOptions = {
      issuer: client.clientId,
      audience: [this.urls.issuer, ...endpoints.map((path) => this.urls.absolute(path))],
      algorithms: SIGNATURE_ALGORITHMS,
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
      currentDate: new Date(this.clock.now()),
    };
    // Each key is tried, because a client that rotates keys need not name them.
    for await (const key of this.keys.of(client)) {
      try {
        const anyName = (header: object): ReturnType<ReturnType<typeof createLocalJWKSet>> =>
          createLocalJWKSet({ keys: [key] })({ ...header, kid: undefined });
        return (await jwtVerify(assertion, anyName, options)).payload;
      } catch (error) {
        if (error instanceof errors.JWTClaimValidationFailed) return undefined;
      }
    }
    return undefined;
  }
}
