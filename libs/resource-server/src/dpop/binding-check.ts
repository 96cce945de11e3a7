import { Clock, dpopTokenIn, invalidToken, NEEDS_PROOF } from '@nest-uaa/protocol';
import type { Caller } from '../caller.js';
import type { ResourceServerOptions } from '../options.js';
import { misconfigured } from '../validators/uaa-connection.js';
import { ProofNonces } from './nonces.js';
import { MemoryReplayStore, type ReplayStore, verifyProof } from './proof.js';

/** What Express's request and Fastify's have in common. */
export interface HttpRequest {
  readonly method: string;
  readonly protocol: string;
  readonly originalUrl: string;
  readonly headers: { readonly authorization?: string; readonly host?: string; readonly dpop?: unknown };
}

export function usesDpopScheme(request: HttpRequest | undefined): request is HttpRequest {
  return dpopTokenIn(request?.headers.authorization) !== undefined;
}

/** RFC 9449 §7: a bound token passes only with a fresh proof, and only a bound token passes as DPoP. */
export class BindingCheck {
  private readonly clock: Clock;
  private readonly replays: ReplayStore;
  private readonly nonces: ProofNonces | undefined;

  constructor(private readonly options: ResourceServerOptions) {
    this.clock = options.clock ?? new Clock();
    this.replays = options.replayStore ?? new MemoryReplayStore(this.clock);
    const { dpopNonceSecret: secret } = options;
    if (secret !== undefined && secret.length < 32)
      throw misconfigured('needs at least 32 characters as dpopNonceSecret');
    this.nonces = secret === undefined ? undefined : new ProofNonces(secret);
  }

  /** Only an HTTP request can carry a proof. */
  async assertHolds({ token, boundKey }: Caller, request: HttpRequest | undefined): Promise<void> {
    if (!usesDpopScheme(request)) {
      if (boundKey !== undefined) throw invalidToken(NEEDS_PROOF);
      return;
    }
    if (boundKey === undefined) throw invalidToken('The token is not bound to a key');
    const { method, protocol, originalUrl, headers } = request;
    const { publicUrl = `${protocol}://${headers.host ?? ''}` } = this.options;
    const url =
      typeof publicUrl === 'function' ? publicUrl(originalUrl) : publicUrl.replace(/\/$/, '') + originalUrl;
    await verifyProof(headers.dpop, {
      method,
      url,
      bound: { token, thumbprint: boundKey },
      now: this.clock.now(),
      replays: this.replays,
      nonces: this.nonces,
    });
  }
}
