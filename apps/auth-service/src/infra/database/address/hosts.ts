import { OperatorError } from '@nest-uaa/platform';
import { isLoopback } from '../../settings/mail-settings.js';

export interface Host {
  readonly host: string;
  readonly port: number;
  /** A Unix socket, which takes the place of the other two. */
  readonly socketPath?: string | undefined;
}

const DEFAULT_PORTS = { mysql: 3306, postgres: 5432 };
const COMMA_OUTSIDE_BRACKETS = /,(?![^(]*\))/;

/** Reads `a:3306,b`, and the Java drivers' `[a,b]`, `(host=a,port=3306)` and `address=(host=a)(port=3306)`. */
export function hostsIn(list: string, dialect: 'mysql' | 'postgres', query: URLSearchParams): Host[] {
  if (dialect === 'mysql') {
    const socketPath = query.get('socketPath') ?? query.get('localSocket') ?? undefined;
    return list
      .replace(/^\[([^\]]*,.*)\]$/, '$1')
      .split(COMMA_OUTSIDE_BRACKETS)
      .map((each) => ({ ...hostIn(each, DEFAULT_PORTS.mysql), socketPath }));
  }
  const port = Number(query.get('port') ?? DEFAULT_PORTS.postgres);
  if (!Number.isInteger(port)) throw new URIError('no port');
  return (query.get('host') ?? list).split(',').map((each) => {
    const found = each.startsWith('/') ? { host: each, port } : hostIn(each, port);
    return found.host.startsWith('/')
      ? { ...found, socketPath: `${found.host}/.s.PGSQL.${found.port}` }
      : found;
  });
}

export function isOnThisMachine({ host, socketPath }: Host): boolean {
  return Boolean(socketPath) || isLoopback(host.toLowerCase());
}

export function labelOf({ host, port }: Host): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

function hostIn(text: string, defaultPort: number): Host {
  const { hostname, port } = new URL(`db://${text.includes('(') ? plainForm(text) : text.trim()}`);
  return {
    host: decodeURIComponent(hostname).replace(/^\[|\]$/g, '') || 'localhost',
    port: Number(port || defaultPort),
  };
}

function plainForm(text: string): string {
  const pairs = new Map(
    [...text.replace(/^\s*address=/, '').matchAll(/([^=(),\s]+)\s*=\s*([^(),]*)/g)].map(
      ([, name = '', value = '']) => [name.toLowerCase(), value.trim()],
    ),
  );
  const unknown = [...pairs.keys()].find((name) => !['host', 'port', 'type', 'protocol'].includes(name));
  if (unknown) {
    throw new OperatorError(
      `DATABASE_URL sets ${unknown} for a single host`,
      'Move it behind the ?, where it holds for all hosts',
    );
  }
  const host = pairs.get('host') ?? '';
  return `${/^[^[].*:|^:/.test(host) ? `[${host}]` : host}:${pairs.get('port') ?? ''}`;
}
