import { isIPv6 } from 'node:net';
import { describeError, OAuthError } from '@nest-uaa/protocol';
import type { RegistryConnection } from './registry-connection.js';

/** How long instances get to register again with a registry that has restarted and forgotten them. */
const FORGOTTEN_KEPT_MS = 90_000;

export interface ServiceInstance {
  readonly id: string;
  /** Scheme, host and port. */
  readonly origin: string;
  readonly metadata: Readonly<Record<string, string>>;
}

export class NoInstanceError extends OAuthError {
  override readonly name = 'NoInstanceError';
  /** With `expose`, what Nest's default exception filter needs to answer 503. */
  readonly statusCode = 503;
  readonly expose = true;

  constructor(serviceName: string, cause?: unknown) {
    super(503, 'temporarily_unavailable', `No instance of ${serviceName} is up`, {
      headers: { 'retry-after': '1' },
      cause,
    });
  }
}

interface EurekaInstance {
  readonly instanceId?: string;
  readonly hostName: string;
  readonly status: string;
  readonly port?: EurekaPort;
  readonly securePort?: EurekaPort;
  readonly metadata?: Record<string, string>;
}

interface EurekaPort {
  readonly $: number | string;
  readonly '@enabled': string | boolean;
}

/** The instances of one service that are up. It keeps its last list for as long as no registry answers. */
export class InstanceList {
  private instances: readonly ServiceInstance[] = [];
  private listedAt = -Infinity;
  private refreshing: Promise<void> | undefined;
  private lastFailure: string | undefined;

  constructor(
    private readonly name: string,
    private readonly registry: RegistryConnection,
  ) {}

  async upInstances(): Promise<readonly ServiceInstance[]> {
    if (this.instances.length === 0) await this.refresh();
    if (this.instances.length === 0) throw new NoInstanceError(this.name, this.lastFailure);
    return this.instances;
  }

  refresh(): Promise<void> {
    return (this.refreshing ??= this.load()
      .then(() => (this.lastFailure = undefined))
      .catch((error: unknown) => {
        this.lastFailure = describeError(error);
        // The time to register again starts only when the registry is back.
        this.listedAt = performance.now();
      })
      .finally(() => (this.refreshing = undefined)));
  }

  private async load(): Promise<void> {
    const { status, text } = await this.registry.send(
      'GET',
      `apps/${encodeURIComponent(this.name.toUpperCase())}`,
    );
    if (status === 404) {
      if (this.instances.length > 0 && !(await this.wasForgotten())) this.instances = [];
      return;
    }
    const { application } = JSON.parse(text) as {
      application: { instance: EurekaInstance | EurekaInstance[] };
    };
    this.instances = [application.instance]
      .flat()
      .flatMap((each) => (each.status === 'UP' ? serviceInstance(each) : []));
    this.listedAt = performance.now();
  }

  /** A registry that saw the instances go has them in its delta; one that has restarted knows nothing of them. */
  private async wasForgotten(): Promise<boolean> {
    if (performance.now() - this.listedAt > FORGOTTEN_KEPT_MS) return false;
    const { text } = await this.registry.send('GET', 'apps/delta');
    return !text.includes(`"name":${JSON.stringify(this.name.toUpperCase())}`);
  }
}

function serviceInstance({
  instanceId,
  hostName,
  port,
  securePort,
  metadata = {},
}: EurekaInstance): ServiceInstance[] {
  const isSecure = String(securePort?.['@enabled']) === 'true';
  const origin = `${isSecure ? 'https' : 'http'}://${isIPv6(hostName) ? `[${hostName}]` : hostName}:${(isSecure ? securePort : port)?.$ ?? 80}`;
  const isPlainHost = isIPv6(hostName) || /^[\w.-]+$/.test(hostName);
  return isPlainHost && URL.canParse(origin) ? [{ id: instanceId ?? hostName, origin, metadata }] : [];
}
