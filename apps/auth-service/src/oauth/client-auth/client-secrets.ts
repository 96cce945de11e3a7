import { Regulars } from '@nest-uaa/platform';
import { Injectable, Logger } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Subject } from 'rxjs';
import { ClientSettings } from '../../identity/clients/client-settings.js';
import type { AuthenticatedClient, Client, CurrentClient } from '../../identity/clients/client.js';
import { ATTACK_FACTOR, Throttle } from '../../infra/rate-limits/throttle.js';
import { sha256 } from '../../infra/secrets/digest.js';
import type { CallerSocket } from '../../infra/secrets/hash-queue.js';
import { type Attempt, PasswordHasher } from '../../infra/secrets/password-hasher.js';
import { parseStoredSecret } from '../../infra/secrets/stored-secret.js';
import { RateLimitSettings } from '../../infra/settings/infra-settings.js';
import { SharedClock } from '../../infra/time/shared-clock.js';
import type { SentCredentials } from './presented-credentials.js';

const REMEMBERED_SECRETS = 10_000;

type Origin = Pick<SentCredentials, 'address' | 'socket'>;

interface SecretAttempt extends Attempt {
  /** A digest of the stored secret. */
  readonly key: string;
}

/** Concurrent requests with the same secret share one hash. */
interface SharedCheck {
  readonly sockets: (CallerSocket | undefined)[];
  readonly match: Promise<SecretAttempt | undefined>;
}

/** Checks client secrets, paying for a slow hash once rather than on every request. */
@Injectable()
export class ClientSecrets {
  private readonly logger = new Logger('Clients');
  /** Digests of secrets that were right. The key is a digest of the stored secret, so a changed secret finds nothing here. */
  private readonly proven = new LRUCache<string, string>({ max: REMEMBERED_SECRETS });
  private readonly regulars: Regulars;
  /** Emits a client's id when its cached credentials must be checked again, because someone at its address is guessing. */
  readonly doubted = new Subject<string>();
  private readonly checking = new Map<string, SharedCheck>();
  private readonly reported = new Set<string>();

  constructor(
    private readonly settings: ClientSettings,
    { secretGuessLimit, throttleSeconds }: RateLimitSettings,
    private readonly hasher: PasswordHasher,
    private readonly throttle: Throttle,
    private readonly clock: SharedClock,
  ) {
    this.regulars = new Regulars(clock, {
      otherSecrets: ATTACK_FACTOR * secretGuessLimit,
      windowMs: throttleSeconds * 1000,
    });
  }

  /** Succeeds when any of the readings is the client's secret. */
  async verify(
    client: CurrentClient,
    readings: readonly string[],
    origin: Origin,
  ): Promise<AuthenticatedClient | undefined> {
    const stored = parseStoredSecret(client.secret, this.settings.unmarkedSecrets);
    if (client.publicKeys && stored.kind === 'none') return undefined;
    // Spring lets a client that has no secret send any.
    if (stored.kind === 'none') {
      return client.profile === 'spring' || readings.includes('')
        ? { client, isConfidential: false }
        : undefined;
    }
    if (stored.kind === 'unsupported') this.reportOnce(client, stored.format);
    const { secret: current = '', previousSecret } = client;
    const valid =
      previousSecret && previousSecret.expiresAt > this.clock.now()
        ? [current, previousSecret.secret]
        : [current];
    const secret = await this.rightReading(client.clientId, valid, readings, origin);
    if (secret === undefined) return undefined;
    // The hash of an empty secret is how Spring set-ups with a hashing encoder store a public client.
    // To bcrypt, NUL characters are that same empty secret.
    const isConfidential = /^[^\0]/.test(secret);
    return isConfidential || !client.publicKeys ? { client, isConfidential } : undefined;
  }

  private async rightReading(
    clientId: string,
    valid: readonly string[],
    readings: readonly string[],
    { address, socket }: Origin,
  ): Promise<string | undefined> {
    // The stored secrets are part of the key, so that a caller stops being a regular when they change.
    const source = [address, clientId, ...valid].join('\n');
    for (const reading of readings) {
      const verdict = this.regulars.judge(source, sha256(reading));
      if (verdict === 'admitted') return reading;
      if (verdict === 'lost') this.doubted.next(clientId);
    }
    const attempts = valid.flatMap((text) => {
      const [key, stored] = [sha256(text), parseStoredSecret(text, this.settings.unmarkedSecrets)];
      return readings.map((presented) => ({ key, stored, presented }));
    });
    let unjudged: Error | undefined;
    const secret = await this.throttle.guess(
      { kind: 'secret', name: clientId },
      { address },
      readings.join('\n'),
      () => {
        const wasCompared = attempts.some(({ key }) => this.proven.has(key));
        return this.firstMatch(clientId, attempts, socket).catch((error: unknown) => {
          // A remembered secret would have been answered at once. So this was a guess, and counts even without its hash.
          if (!wasCompared) throw error;
          unjudged = error as Error;
          return undefined;
        });
      },
    );
    // During a rotation it may be the other secret, so it must not be called wrong.
    if (unjudged) throw unjudged;
    if (secret !== undefined) this.regulars.admit(source, sha256(secret));
    return secret;
  }

  private async firstMatch(
    clientId: string,
    attempts: readonly SecretAttempt[],
    socket: CallerSocket | undefined,
  ): Promise<string | undefined> {
    const known = attempts.find(({ key, presented }) => this.proven.get(key) === sha256(key + presented));
    if (known) return known.presented;
    const match = await this.check(clientId, attempts, socket);
    if (match) this.proven.set(match.key, sha256(match.key + match.presented));
    return match?.presented;
  }

  private check(
    clientId: string,
    attempts: readonly SecretAttempt[],
    socket: CallerSocket | undefined,
  ): Promise<SecretAttempt | undefined> {
    const id = sha256(JSON.stringify(attempts.map(({ key, presented }) => [key, presented])));
    const shared = this.checking.get(id);
    shared?.sockets.push(socket);
    if (shared) return shared.match;
    const sockets = [socket];
    const ofAll = {
      get destroyed(): boolean {
        return sockets.every((each) => each?.destroyed);
      },
    };
    const match = this.hasher
      .firstMatch(attempts, { lane: 'client', party: clientId, socket: ofAll })
      .finally(() => this.checking.delete(id));
    this.checking.set(id, { sockets, match });
    return match;
  }

  private reportOnce({ clientId }: Client, format: string): void {
    if (this.reported.has(clientId)) return;
    this.reported.add(clientId);
    this.logger.warn(
      `Client ${clientId} cannot sign in: its secret is in an unsupported or damaged format, ${format}`,
    );
  }
}
