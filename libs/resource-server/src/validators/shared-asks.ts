import {
  CHECK_MANY_PATH,
  invalidToken,
  MAX_CHECKED_AT_ONCE,
  SIGN_IN_ONLY,
  temporarilyUnavailable,
} from '@nest-uaa/protocol';
import { type Claims, objectIn } from './claims.js';
import { type CheckedToken, leaseFrom } from './token-check.js';
import type { UaaConnection } from './uaa-connection.js';

/** While a request is under way, further misses wait up to this long, so that they can share the next one. */
const GATHER_MS = 25;
/**
 * Callers who were just answered often ask again at once. This pause lets them join those who are waiting. Otherwise the two
 * groups would alternate, and need twice as many requests.
 */
const REGATHER_MS = 2;
/** nest-uaa's own tokens. One of Spring's may take seconds to find, and would hold up the others. */
const OPAQUE = /^0[0-9a-z]{8}[\w-]{43}$/;

export interface Ask {
  readonly token: string;
  /** The usual request, for a miss that comes alone. */
  readonly alone: () => Promise<CheckedToken>;
  readonly factsFrom: (claims: Claims) => CheckedToken['facts'];
}

interface Waiting {
  readonly ask: Ask;
  readonly resolve: (answer: CheckedToken) => void;
  readonly reject: (error: unknown) => void;
}

/** Misses that arrive together share a request, where the server is known to take one. */
export class SharedAsks {
  private readonly waiting: Waiting[] = [];
  private underWay = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly uaa: UaaConnection,
    private readonly dialect: 'check_token' | 'introspect',
  ) {}

  add(ask: Ask, isNestUaas = OPAQUE.test(ask.token)): Promise<CheckedToken> {
    if (!isNestUaas || this.uaa.maxSharedBytes === undefined) return ask.alone();
    return new Promise((resolve, reject) => {
      if (this.waiting.push({ ask, resolve, reject }) > 1) return;
      if (this.underWay === 0) setImmediate(() => this.flush());
      else this.flushAfter(GATHER_MS);
    });
  }

  /** `setImmediate` lets the event loop read more incoming calls first, so that they join this request. */
  private flushAfter(ms: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => setImmediate(() => this.flush()), ms);
  }

  private flush(): void {
    clearTimeout(this.timer);
    while (this.waiting.length > 0) {
      let room = (this.uaa.maxSharedBytes ?? 0) - 100;
      const end = this.waiting.findIndex(
        ({ ask }, index) => (room -= ask.token.length + 3) < 0 || index >= MAX_CHECKED_AT_ONCE,
      );
      const batch = this.waiting.splice(0, end < 0 ? Infinity : Math.max(1, end));
      this.underWay++;
      void this.send(batch)
        .catch((error: unknown) => batch.forEach(({ reject }) => reject(error)))
        .finally(() => --this.underWay === 0 && this.waiting.length > 0 && this.flushAfter(REGATHER_MS));
    }
  }

  private async send(batch: readonly Waiting[]): Promise<void> {
    const [first, second] = batch;
    if (first && !second) {
      first.resolve(await first.ask.alone());
      return;
    }
    const answers = await this.askTogether(batch);
    batch.forEach(({ ask, resolve, reject }, index) => {
      const { claims, lease } = objectIn(answers[index]);
      try {
        if (answers[index] === 401) throw invalidToken();
        if (answers[index] === 403) throw invalidToken(SIGN_IN_ONLY);
        if (!claims)
          throw temporarilyUnavailable('The authorization server cannot check the token right now');
        resolve({ facts: ask.factsFrom(objectIn(claims)), lease: leaseFrom(objectIn(lease)) });
      } catch (error) {
        reject(error);
      }
    });
  }

  private async askTogether(batch: readonly Waiting[]): Promise<readonly unknown[]> {
    const url = this.uaa.urlOf(CHECK_MANY_PATH);
    const answer = await this.uaa.ask(url, {
      method: 'POST',
      headers: { authorization: await this.uaa.credentials.header(), 'content-type': 'application/json' },
      body: JSON.stringify({ dialect: this.dialect, tokens: batch.map(({ ask }) => ask.token) }),
    });
    const answers = answer.body?.answers;
    if (answer.status !== 200 || !Array.isArray(answers)) throw this.uaa.unusable(url, answer);
    return answers as unknown[];
  }
}
