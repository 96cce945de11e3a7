import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { isIP } from 'node:net';
import { Clock, temporarilyUnavailable } from '@nest-uaa/protocol';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Network } from './network.js';
import { isPublicAddress } from './public-address.js';

const MAX_BYTES = 16_384;
const TIMEOUT_MS = 3000;
const MAX_UNDER_WAY = 50;
const KEPT_MS = { atLeast: 60_000, usually: 300_000, atMost: 3_600_000, afterFailure: 5000 };

/** Its message follows the address in a sentence, and may be shown to whoever gave that address. */
export class FetchRefusal extends Error {}

export interface FetchOptions {
  /** Fetches anew what is older than this, whatever its server said. */
  readonly maxAgeMs?: number;
  /** Runs when the cache has no answer, and may throw to prevent the fetch. */
  readonly beforeFetch?: () => Promise<void>;
}

interface Fetched {
  readonly outcome: Readonly<Record<string, unknown>> | FetchRefusal;
  readonly at: number;
  readonly keptMs: number;
}

export function isFetchable(url: string): boolean {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  return parsed?.protocol === 'https:' && !parsed.username && !parsed.password && !url.includes('#');
}

/** The only way to fetch an address that a stranger has chosen: it reaches nothing that they could not reach themselves. */
@Injectable()
export class PublicFetcher {
  private readonly cache = new LRUCache<string, Fetched>({ max: 200 });
  private readonly underWay = new Map<string, Promise<Fetched>>();

  constructor(
    private readonly network: Network,
    private readonly clock: Clock,
  ) {}

  /** A JSON object, or a `FetchRefusal` as the rejection. */
  async json(
    url: string,
    { maxAgeMs = Infinity, beforeFetch }: FetchOptions = {},
  ): Promise<Readonly<Record<string, unknown>>> {
    let fetched = this.cache.get(url);
    if (!fetched || this.clock.elapsed() - fetched.at >= Math.min(fetched.keptMs, maxAgeMs)) {
      if (!this.underWay.has(url)) await beforeFetch?.();
      fetched = await this.fetchOnce(url);
    }
    if (fetched.outcome instanceof FetchRefusal) throw fetched.outcome;
    return fetched.outcome;
  }

  private fetchOnce(url: string): Promise<Fetched> {
    let pending = this.underWay.get(url);
    if (!pending) {
      if (this.underWay.size >= MAX_UNDER_WAY)
        throw temporarilyUnavailable('Too many documents are being fetched');
      pending = this.fetchAndKeep(url).finally(() => this.underWay.delete(url));
      this.underWay.set(url, pending);
    }
    return pending;
  }

  private async fetchAndKeep(url: string): Promise<Fetched> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const late = once(signal, 'abort').then(() => Promise.reject(new Error('late')));
    const result = await Promise.race([this.download(url, signal), late]).catch((cause: unknown) => ({
      outcome:
        cause instanceof FetchRefusal
          ? cause
          : new FetchRefusal(signal.aborted ? 'did not answer in time' : 'cannot be reached over HTTPS', {
              cause,
            }),
      keptMs: KEPT_MS.afterFailure,
    }));
    const fetched = { ...result, at: this.clock.elapsed() };
    this.cache.set(url, fetched);
    return fetched;
  }

  private async download(url: string, signal: AbortSignal): Promise<Omit<Fetched, 'at'>> {
    if (!isFetchable(url))
      throw new FetchRefusal('is not an https:// address without credentials and fragment');
    const { host, hostname: bracketed, port, pathname, search } = new URL(url);
    const hostname = bracketed.replace(/^\[|\]$/g, '');
    const address = await this.publicAddressOf(hostname);
    signal.throwIfAborted();
    const outgoing = request({
      path: pathname + search,
      headers: { host, accept: 'application/json', 'user-agent': 'nest-uaa' },
      // To the very address that was checked, so that a second answer of the name server cannot lead elsewhere.
      createConnection: () => this.network.connect({ hostname, address, port: Number(port || 443) }),
      signal,
    });
    try {
      const [response] = (await once(outgoing.on('error', () => undefined).end(), 'response')) as [
        IncomingMessage,
      ];
      return { outcome: await documentIn(response), keptMs: keptMsOf(response) };
    } finally {
      outgoing.destroy();
    }
  }

  /** A name that is unknown gets the same words as a private one, or they would tell which internal names exist. */
  private async publicAddressOf(hostname: string): Promise<string> {
    const addresses = isIP(hostname) ? [hostname] : await this.network.resolve(hostname).catch(() => []);
    const [first] = addresses;
    if (first === undefined || !addresses.every(isPublicAddress))
      throw new FetchRefusal('is not at a public address');
    return first;
  }
}

async function documentIn(response: IncomingMessage): Promise<Record<string, unknown>> {
  const { statusCode: status = 0 } = response;
  if (status !== 200)
    throw new FetchRefusal(
      status >= 300 && status < 400 ? 'redirects, which is not followed' : `answered ${status}`,
    );
  const parts: Buffer[] = [];
  let bytes = 0;
  for await (const part of response as AsyncIterable<Buffer>) {
    if ((bytes += part.length) > MAX_BYTES) throw new FetchRefusal(`is larger than ${MAX_BYTES} bytes`);
    parts.push(part);
  }
  try {
    // The decoder drops a byte order mark.
    const value: unknown = JSON.parse(new TextDecoder().decode(Buffer.concat(parts)));
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) return { ...value };
  } catch {
    // Not JSON.
  }
  throw new FetchRefusal('is not a JSON object');
}

function keptMsOf({ headers }: IncomingMessage): number {
  const control = headers['cache-control'] ?? '';
  const seconds = /no-store|no-cache/i.test(control) ? '0' : /\bmax-age=(\d+)/i.exec(control)?.[1];
  return seconds === undefined
    ? KEPT_MS.usually
    : Math.min(Math.max(Number(seconds) * 1000, KEPT_MS.atLeast), KEPT_MS.atMost);
}
