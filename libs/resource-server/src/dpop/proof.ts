import { hash } from 'node:crypto';
import {
  type Clock,
  DPOP_NONCE_HEADER,
  OAuthError,
  SIGNATURE_ALGORITHMS,
  temporarilyUnavailable,
} from '@nest-uaa/protocol';
import { calculateJwkThumbprint, EmbeddedJWK, jwtVerify } from 'jose';
import type { ProofNonces } from './nonces.js';

export { ProofNonces } from './nonces.js';

/** How far a proof's time may be from ours, either way. */
const TOLERANCE_MS = 120_000;
const MAX_REMEMBERED = 1_000_000;

/** Remembers what may be used only once. Give replicas a shared one, or a proof can be replayed once at each. */
export interface ReplayStore {
  /** Atomically notes the id until that time. False if it was already there. */
  claim(id: string, expiresAt: number): boolean | Promise<boolean>;
}

export class MemoryReplayStore implements ReplayStore {
  private readonly expiries = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  claim(id: string, expiresAt: number): boolean {
    for (const [oldest, expiry] of this.expiries) {
      if (expiry > this.clock.now()) break;
      this.expiries.delete(oldest);
    }
    if (this.expiries.has(id)) return false;
    // Forgetting one early would let it be replayed.
    if (this.expiries.size >= MAX_REMEMBERED)
      throw temporarilyUnavailable('Too many DPoP proofs are being remembered');
    this.expiries.set(id, expiresAt);
    return true;
  }
}

export interface ProofContext {
  readonly method: string;
  readonly url: string;
  /** At a resource server: the token that the proof came with, and the key that it is bound to. */
  readonly bound?: { readonly token: string; readonly thumbprint: string };
  readonly now: number;
  readonly replays: ReplayStore;
  /** With these, the proof must hold one. */
  readonly nonces?: ProofNonces | undefined;
}

/** The checks of RFC 9449 §4.3. Returns the thumbprint of the key that the sender has proved to hold. */
export async function verifyProof(
  proof: unknown,
  { method, url, bound, now, replays, nonces }: ProofContext,
): Promise<string> {
  const refusal = (problem: string): OAuthError =>
    new OAuthError(bound ? 401 : 400, 'invalid_dpop_proof', `The DPoP proof ${problem}`);
  if (typeof proof !== 'string') throw refusal('is missing');
  const options = { typ: 'dpop+jwt', algorithms: SIGNATURE_ALGORITHMS, currentDate: new Date(now) };
  const { payload, protectedHeader } = await jwtVerify(proof, EmbeddedJWK, options).catch(() => {
    throw refusal('is not a signed proof');
  });
  const { jti, htm, htu, iat = NaN, ath } = payload;
  if (htm !== method || typeof htu !== 'string' || !isSameAddress(htu, url))
    throw refusal('is for another request');
  if (!(Math.abs(now - iat * 1000) <= TOLERANCE_MS))
    throw refusal("is too old or too new; check the sender's clock");
  const thumbprint = await calculateJwkThumbprint(protectedHeader.jwk ?? {}).catch(() => {
    throw refusal('has a malformed key');
  });
  if (bound && ath !== hash('sha256', bound.token, 'base64url')) throw refusal('is for another token');
  if (bound && thumbprint !== bound.thumbprint) throw refusal('is by another key');
  if (typeof jti !== 'string' || jti === '') throw refusal('has no jti');
  if (nonces && !nonces.accepts(payload.nonce, now))
    throw new OAuthError(bound ? 401 : 400, 'use_dpop_nonce', 'The DPoP proof needs a current nonce', {
      headers: { [DPOP_NONCE_HEADER]: nonces.current(now) },
    });
  const isFirstUse = await replays.claim(
    hash('sha256', `dpop ${thumbprint} ${jti}`, 'base64url'),
    Math.ceil(iat * 1000) + TOLERANCE_MS + 1,
  );
  if (!isFirstUse) throw refusal('was used before');
  return thumbprint;
}

/** Without query and fragment. */
function isSameAddress(first: string, second: string): boolean {
  const [one, other] = [first, second].map((url) =>
    URL.canParse(url) ? new URL(url).href.replace(/[?#].*/s, '') : undefined,
  );
  return one !== undefined && one === other;
}
