import { Regulars } from '@nest-uaa/platform';
import { Clock } from '@nest-uaa/protocol';
import { Injectable, Logger } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Subject } from 'rxjs';
import { sha256 } from '../../core/secrets/digest.js';
import { PasswordHasher } from '../../core/secrets/password-hasher.js';
import { parseStoredSecret } from '../../core/secrets/stored-secret.js';
import { InjectSettings } from '../../core/settings/inject-settings.js';
import { ATTACK_FACTOR, Throttle } from '../../core/throttle/throttle.js';
import type { AuthenticatedClient, Client, CurrentClient } from '../../directory/clients/client.js';
import type { OAuthSettings } from '../settings/oauth-settings.js';

const REMEMBERED_SECRETS = 10_000;

/** Checks client secrets, paying for a slow hash once rather than on every request. */
@Injectable()
export class ClientSecrets {
  private readonly logger = new Logger('Clients');
  /** By stored hash and presented secret together, so a changed secret finds nothing here. */
  private readonly proven = new LRUCache<string, true>({ max: REMEMBERED_SECRETS });
  private readonly regulars: Regulars;
  /** The id of a client whose secret must not be taken on trust any longer, because someone beside it is guessing. */
  readonly doubted = new Subject<string>();
  private readonly checking = new Map<string, Promise<boolean>>();
  private readonly reported = new Set<string>();

  constructor(
    @InjectSettings() private readonly settings: OAuthSettings,
    private readonly hasher: PasswordHasher,
    private readonly throttle: Throttle,
    private readonly clock: Clock,
  ) {
    this.regulars = new Regulars(clock, {
      otherSecrets: ATTACK_FACTOR * settings.secretGuessLimit,
      windowMs: settings.throttleSeconds * 1000,
    });
  }

  /** Succeeds when any of the readings is the client's secret. */
  async verify(
    client: CurrentClient,
    readings: readonly string[],
    address: string,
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
    const secret = await this.rightReading(client.clientId, valid, readings, address);
    if (secret === undefined) return undefined;
    // The hash of an empty secret is how Spring set-ups with a hashing encoder mark a public client.
    // To bcrypt, NUL characters are that same empty secret.
    const isConfidential = /^[^\0]/.test(secret);
    return isConfidential || !client.publicKeys ? { client, isConfidential } : undefined;
  }

  private async rightReading(
    clientId: string,
    valid: readonly string[],
    readings: readonly string[],
    address: string,
  ): Promise<string | undefined> {
    // With the stored secrets, so that a change of those ends the favour.
    const source = [address, clientId, ...valid].join('\n');
    for (const reading of readings) {
      const verdict = this.regulars.judge(source, sha256(reading));
      if (verdict === 'admitted') return reading;
      if (verdict === 'lost') this.doubted.next(clientId);
    }
    const secret = await this.throttle.guess(
      { kind: 'secret', name: clientId },
      { address },
      readings.join('\n'),
      () => this.firstMatch(valid, readings),
    );
    if (secret !== undefined) this.regulars.admit(source, sha256(secret));
    return secret;
  }

  private async firstMatch(
    valid: readonly string[],
    readings: readonly string[],
  ): Promise<string | undefined> {
    for (const stored of valid)
      for (const reading of readings) if (await this.matches(stored, reading)) return reading;
    return undefined;
  }

  private async matches(stored: string, reading: string): Promise<boolean> {
    const key = sha256(`${stored}\n${reading}`);
    if (this.proven.get(key)) return true;
    let check = this.checking.get(key);
    if (!check) {
      check = this.hasher
        .matches(reading, parseStoredSecret(stored, this.settings.unmarkedSecrets))
        .finally(() => this.checking.delete(key));
      this.checking.set(key, check);
    }
    const isRight = await check;
    if (isRight) this.proven.set(key, true);
    return isRight;
  }

  private reportOnce({ clientId }: Client, format: string): void {
    if (this.reported.has(clientId)) return;
    this.reported.add(clientId);
    this.logger.warn(
      `Client ${clientId} cannot sign in: its secret is in an unsupported or damaged format, ${format}`,
    );
  }
}
