import type { OnApplicationShutdown } from '@nestjs/common';
import { InstanceList } from './instance-list.js';
import { DEFAULT_REFRESH_SECONDS, type DiscoveryOptions } from './options.js';
import { RegistryConnection } from './registry-connection.js';

const MAX_ATTEMPTS = 3;
const PASSED_OVER_MS = 10_000;
const ADDRESS = /^lb:\/\/([\w.-]+)([/?].*)?$/is;
/** RFC 9110 §9.2.2. */
const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];
const UNAVAILABLE_STATUSES = [502, 503, 504];
/** The request never left, so any call can go to another instance. */
const NEVER_CONNECTED = [
  'ECONNREFUSED',
  'EHOSTUNREACH',
  'ENETUNREACH',
  'ENOTFOUND',
  'EAI_AGAIN',
  'UND_ERR_CONNECT_TIMEOUT',
];

/** One call, in terms that fit any HTTP client. */
export interface BalancedCall<Answer> {
  readonly method: string;
  readonly body: unknown;
  /** With it, the caller promises that repeating is harmless whatever the method. */
  readonly hasIdempotencyKey: boolean;
  readonly signal?: { readonly aborted: boolean; readonly reason?: unknown } | null | undefined;
  /** Resolves for any HTTP answer, and rejects only when there was none. */
  send(url: string): Promise<{ status: number; answer: Answer; discard: () => unknown }>;
}

/** Turns `lb://service-name/path` into calls to that service's instances, in turn. */
export class LoadBalancer implements OnApplicationShutdown {
  private readonly registry: RegistryConnection;
  private readonly services = new Map<string, { instances: InstanceList; calls: number }>();
  private readonly failedAt = new Map<string, number>();
  private readonly timer: NodeJS.Timeout;

  constructor(options: Pick<DiscoveryOptions, 'registryUrls' | 'refreshSeconds'>) {
    this.registry = new RegistryConnection(options.registryUrls);
    this.timer = setInterval(
      () => this.refresh(),
      (options.refreshSeconds ?? DEFAULT_REFRESH_SECONDS) * 1000,
    ).unref();
  }

  static handles(url: string): boolean {
    return /^lb:/i.test(url);
  }

  onApplicationShutdown(): void {
    clearInterval(this.timer);
  }

  /** `fetch` that also takes `lb://` addresses. */
  readonly fetch = async (input: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    const url = input instanceof Request ? input.url : input.toString();
    if (!LoadBalancer.handles(url)) return fetch(input, init);
    const request = input instanceof Request ? { ...(await initOf(input)), ...init } : init;
    return this.call(url, {
      method: request.method ?? 'GET',
      body: request.body,
      hasIdempotencyKey: new Headers(request.headers).has('idempotency-key'),
      signal: request.signal,
      send: async (target) => {
        const response = await fetch(target, request);
        return { status: response.status, answer: response, discard: () => response.body?.cancel() };
      },
    });
  };

  async call<Answer>(url: string, call: BalancedCall<Answer>): Promise<Answer> {
    const [, serviceName, path = '/'] = ADDRESS.exec(url) ?? [];
    if (serviceName === undefined)
      throw new TypeError('A balanced address looks like lb://service-name/path');
    const { body } = call;
    const isStream =
      typeof body === 'object' && body !== null && (Symbol.asyncIterator in body || 'pipe' in body);
    const isSafe = call.hasIdempotencyKey || IDEMPOTENT_METHODS.includes(call.method.toUpperCase());
    const [first, ...spares] = await this.originsInTurn(serviceName, isStream ? 1 : MAX_ATTEMPTS);

    for (let origin = first ?? ''; ; origin = spares.shift() ?? '') {
      try {
        const { status, answer, discard } = await call.send(origin + path);
        if (!UNAVAILABLE_STATUSES.includes(status)) return answer;
        this.failedAt.set(origin, performance.now());
        if (!isSafe || spares.length === 0) return answer;
        await discard();
      } catch (error) {
        const isCancelled =
          call.signal?.aborted && (call.signal.reason as Error | undefined)?.name !== 'TimeoutError';
        if (!isCancelled) this.failedAt.set(origin, performance.now());
        if (call.signal?.aborted || spares.length === 0 || !(isSafe || neverConnected(error))) throw error;
      }
    }
  }

  /** The next instance first. Those that failed lately come last, so they are tried only when no other is left. */
  private async originsInTurn(serviceName: string, count: number): Promise<string[]> {
    const service = this.serviceNamed(serviceName);
    const origins = (await service.instances.upInstances()).map(({ origin }) => origin);
    const offset = service.calls++;
    const rotated = (list: string[]): string[] => [
      ...list.slice(offset % list.length),
      ...list.slice(0, offset % list.length),
    ];
    const hasFailed = (origin: string): boolean =>
      performance.now() - (this.failedAt.get(origin) ?? -Infinity) < PASSED_OVER_MS;
    return [
      ...rotated(origins.filter((origin) => !hasFailed(origin))),
      ...rotated(origins.filter(hasFailed)),
    ].slice(0, count);
  }

  private serviceNamed(name: string): { instances: InstanceList; calls: number } {
    const service = this.services.get(name.toLowerCase()) ?? {
      instances: new InstanceList(name, this.registry),
      calls: 0,
    };
    this.services.set(name.toLowerCase(), service);
    return service;
  }

  private refresh(): void {
    for (const { instances } of this.services.values()) void instances.refresh();
    for (const [origin, at] of this.failedAt)
      if (performance.now() - at > PASSED_OVER_MS) this.failedAt.delete(origin);
  }
}

function neverConnected(error: unknown): boolean {
  const { code, cause } = (error ?? {}) as { code?: string; cause?: unknown };
  return NEVER_CONNECTED.includes(code ?? '') || (cause !== undefined && neverConnected(cause));
}

async function initOf(request: Request): Promise<RequestInit> {
  const { method, headers, signal, redirect } = request;
  return { method, headers, signal, redirect, body: request.body && (await request.arrayBuffer()) };
}
