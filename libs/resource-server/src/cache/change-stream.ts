import {
  CHANGES_PATH,
  type Clock,
  describeError,
  EVERYTHING,
  FOLLOW_HEADER,
  type Following,
  RESUMABLE_MS,
  type StreamStart,
} from '@nest-uaa/protocol';
import { createParser } from 'eventsource-parser';
import { parseObject, type UaaConnection } from '../validators/uaa-connection.js';
import { SilenceAlarm } from './silence-alarm.js';
import { StreamTrust } from './stream-trust.js';

const MAX_RETRY_MS = 500;
/** For a server that has no stream, such as Spring; one day it may be replaced. */
const UNSUPPORTED_RETRY_MS = 300_000;

/** Follows auth-service's stream of changes, and reconnects for as long as it takes. */
export class ChangeStream {
  private connection: AbortController | undefined;
  private retry: NodeJS.Timeout | undefined;
  private isUnsupported = false;
  private isStopped = false;
  private isReady = false;
  private heard: { position: string; at: number } | undefined;
  readonly trust: StreamTrust;
  /** Of the latest stream. Nothing once it has said something that this guard does not understand. */
  server: StreamStart | undefined;

  constructor(
    private readonly uaa: UaaConnection,
    private readonly clock: Clock,
    private readonly audience: string | undefined,
    private readonly onChange: (tags: readonly string[]) => void,
  ) {
    this.trust = new StreamTrust(clock);
  }

  get isConnected(): boolean {
    return this.isReady;
  }

  start(): void {
    if (!this.isStopped && !this.connection) void this.follow();
  }

  /** The server has shown that it is nest-uaa after all. */
  expectSupport(): void {
    if (!this.isUnsupported) return;
    this.isUnsupported = false;
    this.retryIn(MAX_RETRY_MS);
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.retry);
    this.connection?.abort();
  }

  private async follow(): Promise<void> {
    const connection = (this.connection = new AbortController());
    const silence = new SilenceAlarm(() =>
      connection.abort(new Error('it fell silent; does a proxy buffer it?')),
    );
    try {
      await this.read(connection.signal, silence);
    } catch (error) {
      if (this.isReady && !this.isStopped)
        this.uaa.logger.warn(
          `Lost the stream of changes (${describeError(connection.signal.reason ?? error)}); reconnecting`,
        );
    }
    silence.stop();
    connection.abort();
    this.connection = undefined;
    this.isReady = false;
    // At a random moment, so that a restarted server is not met by everyone at once.
    this.retryIn(this.isUnsupported ? UNSUPPORTED_RETRY_MS : MAX_RETRY_MS * (0.2 + 0.8 * Math.random()));
  }

  private retryIn(delayMs: number): void {
    clearTimeout(this.retry);
    if (!this.isStopped) this.retry = setTimeout(() => this.start(), delayMs).unref();
  }

  private async read(signal: AbortSignal, silence: SilenceAlarm): Promise<void> {
    const authorization = await this.uaa.credentials.header();
    const { heard, audience } = this;
    const mayResume = heard && this.clock.elapsed() - heard.at < RESUMABLE_MS;
    const following: Following = { position: mayResume ? heard.position : undefined, audience };
    const headers = {
      accept: 'text/event-stream',
      authorization,
      [FOLLOW_HEADER]: encodeURIComponent(JSON.stringify(following)),
    };
    this.trust.beginStream();
    const response = await this.uaa.send(this.uaa.urlOf(CHANGES_PATH), { headers }, signal);
    const isStream =
      response.status === 200 && response.header('content-type')?.startsWith('text/event-stream');
    this.isUnsupported = !isStream && response.status < 500 && response.status !== 429;
    if (this.isUnsupported) this.uaa.maxSharedBytes = undefined;
    if (!isStream) return;

    const parser = createParser({
      onEvent: ({ event, data }) => {
        if (event === 'change') this.onChange(data.split(' '));
        else if (event === 'ready') this.begin(data);
        else if (event === 'heartbeat') this.hear(data);
        else this.distrust();
      },
    });
    for await (const text of response.body) {
      silence.hear();
      parser.feed(text);
    }
  }

  private begin(json: string): void {
    const { resumes, epoch, maxBodyBytes } = parseObject(json) ?? {};
    if (typeof epoch !== 'string' || typeof maxBodyBytes !== 'number') {
      this.distrust();
      return;
    }
    this.server = { resumes: resumes === true, epoch, maxBodyBytes };
    this.uaa.maxSharedBytes = maxBodyBytes;
    this.isReady = true;
    if (this.server.resumes) return;
    // Whatever changed while we were away is covered by starting afresh.
    this.heard = undefined;
    this.trust.until = -Infinity;
    this.onChange([EVERYTHING]);
  }

  private hear(json: string): void {
    const { atMs, validMs, position } = parseObject(json) ?? {};
    if (
      !this.isReady ||
      typeof atMs !== 'number' ||
      typeof validMs !== 'number' ||
      typeof position !== 'string'
    ) {
      this.distrust();
      return;
    }
    this.heard = { position, at: this.clock.elapsed() };
    if (!this.trust.hear({ atMs, validMs, position })) throw new Error('it arrives late');
  }

  /** What we could not read may have been a change. Until a new stream starts afresh, each answer has only its own lease. */
  private distrust(): void {
    this.uaa.warnOnce(
      'The stream of changes has a form that this guard does not know, so it asks more often. Use the same release for both',
    );
    this.isReady = false;
    this.server = this.heard = this.uaa.maxSharedBytes = undefined;
    this.trust.until = -Infinity;
  }
}
