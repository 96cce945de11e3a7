import {
  describeError,
  type OAuthError,
  temporarilyUnavailable,
  parseWithLongsAsText,
} from '@nest-uaa/protocol';
import type { ResourceServerOptions } from '../options.js';
import { OwnCredentials } from './own-credentials.js';
import { ServerMetadata } from './server-metadata.js';
import {
  fetchTransport,
  nodeTransport,
  type Transport,
  type UaaAnswer,
  type UaaRequest,
  type UaaResponse,
} from './transport.js';

export const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

const DEFAULT_TIMEOUT_MS = 3000;
const OUTAGE_LOG_INTERVAL_MS = 5000;

const CHECK_CREDENTIALS = "; check this service's client id and secret";
const ADVICE: Readonly<Record<number, string>> = {
  401: CHECK_CREDENTIALS,
  403: CHECK_CREDENTIALS,
  404: '; check that uaaUrl ends with the context path, which is usually /uaa',
};

export function misconfigured(problem: string): TypeError {
  return new TypeError(`ResourceServerModule ${problem}`);
}

/** Calls the authorization server. Whatever keeps it from answering becomes a 503. */
export class UaaConnection {
  readonly logger: NonNullable<ResourceServerOptions['logger']>;
  private readonly warnings = new Set<string>();
  private lastOutageLog = -Infinity;

  /** The size of a request for many checks, once the stream has shown that the server takes them. */
  maxSharedBytes: number | undefined;
  private readonly transport: Transport;
  private discovered: ServerMetadata | undefined;
  readonly credentials: OwnCredentials;

  constructor(private readonly options: ResourceServerOptions) {
    this.logger = options.logger ?? console;
    this.transport = options.fetch ? fetchTransport(options.fetch) : nodeTransport();
    this.credentials = new OwnCredentials(
      options,
      async () => options.issuer ?? (await this.metadata.issuer()) ?? this.urlOf(''),
    );
  }

  get metadata(): ServerMetadata {
    return (this.discovered ??= new ServerMetadata(this, this.options.clock));
  }

  urlOf(path: string): string {
    const uaaUrl = this.options.uaaUrl ?? this.options.issuer;
    if (!uaaUrl || !URL.canParse(uaaUrl) || !uaaUrl.includes('://')) {
      throw misconfigured('needs uaaUrl, an address such as http://localhost:5000/uaa');
    }
    return uaaUrl.replace(/\/+$/, '') + path;
  }

  requireCredentials(): void {
    if (!this.credentials.exist)
      throw misconfigured('needs clientId and clientSecret, or privateKey, for this kind of validation');
  }

  send(url: string, request: UaaRequest, signal: AbortSignal): Promise<UaaResponse> {
    return this.transport(
      url,
      { ...request, headers: { accept: 'application/json', ...request.headers } },
      signal,
    );
  }

  async ask(url: string, request: UaaRequest = {}): Promise<UaaAnswer> {
    const limit = new AbortController();
    const timer = setTimeout(
      () => limit.abort(new DOMException('no answer in time', 'TimeoutError')),
      this.options.timeoutMs ?? DEFAULT_TIMEOUT_MS,
    );
    try {
      const { status, header, body } = await this.send(url, request, limit.signal);
      let text = '';
      for await (const part of body) text += part;
      return { status, header, body: parseObject(text) };
    } catch (error) {
      throw this.outage(`${url} cannot be reached: ${describeError(error)}`);
    } finally {
      clearTimeout(timer);
    }
  }

  /** For an answer that says nothing about the token, such as a proxy's error page. */
  unusable(url: string, { status }: UaaAnswer): OAuthError {
    const advice = ADVICE[status] ?? '';
    return this.outage(`${url} gave an unusable answer (status ${status})${advice}`);
  }

  /** For a step down that the operator should know of. */
  warnOnce(message: string): void {
    if (!this.warnings.has(message)) this.logger.warn(message);
    this.warnings.add(message);
  }

  outage(reason: string): OAuthError {
    if (performance.now() - this.lastOutageLog > OUTAGE_LOG_INTERVAL_MS) {
      this.lastOutageLog = performance.now();
      this.logger.warn(reason);
    }
    return temporarilyUnavailable('The authorization server cannot check the token right now', reason);
  }
}

export function parseObject(text: string): UaaAnswer['body'] {
  try {
    const value = parseWithLongsAsText(text);
    return typeof value === 'object' && value !== null && !Array.isArray(value)
      ? (value as UaaAnswer['body'])
      : undefined;
  } catch {
    return undefined;
  }
}
