import { resolve } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';
import { type Host, hostsIn, isOnThisMachine, labelOf } from './hosts.js';
import { plain, TlsParameters } from './tls-parameters.js';
import { pemIn, type Tls, tlsOf } from './tls.js';

export interface DatabaseAddress {
  readonly databaseUrl: string;
  readonly databaseUser?: string | undefined;
  readonly databasePassword?: string | undefined;
  readonly databaseCa?: string | undefined;
}

export interface SqliteTarget {
  readonly dialect: 'sqlite';
  readonly name: string;
  readonly path: string;
}

export interface ServerTarget {
  readonly dialect: 'mysql' | 'postgres';
  readonly name: string;
  /** Tried in turn. */
  readonly hosts: readonly Host[];
  readonly username: string;
  readonly password: string;
  readonly database: string;
  readonly tls: Tls;
  /** Without TLS, MySQL 8 takes a password only under its RSA key. These are the driver's two ways to get that. */
  readonly passwordKey: { readonly allowPublicKeyRetrieval: boolean; readonly serverPublicKey?: string };
  /** PostgreSQL's command-line options for the session, among them the schema. */
  readonly sessionOptions: string | undefined;
}

export const IN_MEMORY = ':memory:';

/** The word after the scheme is the Java drivers' way of failing over, as in `jdbc:mysql:loadbalance://`. */
const SERVER_URL =
  /^(?<jdbc>jdbc:)?(?<scheme>mysql|mariadb|postgres|postgresql)(?::(?:loadbalance|load-balance|replication|sequential|failover|aurora))?:\/\/(?<user>[^/?#]*@)?(?<hosts>[^/?#]*)(?<rest>.*)$/s;

const LIBPQ_VARIABLES = [
  ['PGSSLMODE', 'sslmode', /^(sslmode|ssl|tls|usessl|requiressl)$/],
  ['PGSSLROOTCERT', 'sslrootcert', /^(sslrootcert|sslca|serversslcert)$/],
  ['PGCHANNELBINDING', 'channel_binding', /^channelbinding$/],
] as const;

/** Nothing unless the URL is SQLite's. */
export function sqlitePathIn(databaseUrl: string): string | undefined {
  const path = /^sqlite:(?:\/\/)?(.+)$/.exec(databaseUrl.trim())?.[1];
  return path === undefined || path === IN_MEMORY ? path : resolve(path);
}

export function parseDatabaseUrl(address: DatabaseAddress): SqliteTarget | ServerTarget {
  const path = sqlitePathIn(address.databaseUrl);
  if (path !== undefined) return { dialect: 'sqlite', name: `sqlite:${path}`, path };
  const parts = SERVER_URL.exec(address.databaseUrl.trim())?.groups;
  if (!parts) {
    throw new OperatorError(
      'DATABASE_URL names no supported database',
      'Use mysql://USER:PASSWORD@HOST/DATABASE, postgres://…, a jdbc: URL of either, sqlite:PATH or sqlite::memory:',
    );
  }
  try {
    return serverTarget(parts, address);
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    throw new OperatorError(
      'DATABASE_URL is malformed or names no database',
      `Write ${parts.scheme}://USER:PASSWORD@HOST:PORT/DATABASE, with symbols in the password percent-encoded`,
    );
  }
}

function serverTarget(
  { jdbc, scheme = '', user = '', hosts: hostList = '', rest = '' }: Partial<Record<string, string>>,
  address: DatabaseAddress,
): ServerTarget {
  const dialect = scheme.startsWith('postgres') ? 'postgres' : 'mysql';
  const url = new URL(`db://${user}host${rest}`);
  // JDBC does not read + as a space.
  const query = new URLSearchParams(url.search.replaceAll('+', '%2B'));
  const database = decodeURIComponent(url.pathname.slice(1));
  // Parameters behind the wrong sign would be ignored, and a password among them shown as part of the name.
  if (!/^[^/@]+$/.test(database) || /[;&].*=/.test(url.pathname) || url.hash)
    throw new URIError('no database');
  if (/@[^@,]+,[^@,]+@/.test(user) && user.includes(`,${url.username}`))
    throw new OperatorError('DATABASE_URL names a user for each host', 'Name one, before the first host');
  const hosts = hostsIn(hostList, dialect, query);
  return {
    dialect,
    name: `${dialect}://${hosts.map(labelOf).join(',')}/${database}`,
    hosts,
    username: address.databaseUser ?? query.get('user') ?? decodeURIComponent(url.username),
    password: address.databasePassword ?? query.get('password') ?? decodeURIComponent(url.password),
    database,
    tls: tlsOf(
      new TlsParameters(dialect === 'postgres' ? withLibpqVariables(query) : query),
      {
        isJdbc: jdbc !== undefined,
        isPostgres: dialect === 'postgres',
        isLocal: hosts.every(isOnThisMachine),
      },
      address.databaseCa,
    ),
    passwordKey: passwordKeyIn(query),
    sessionOptions: dialect === 'postgres' ? sessionOptionsIn(query) : undefined,
  };
}

/** Whoever sets these expects every PostgreSQL client to obey them, unless the URL says otherwise. */
function withLibpqVariables(query: URLSearchParams): URLSearchParams {
  const all = new URLSearchParams(query);
  for (const [variable, parameter, spellings] of LIBPQ_VARIABLES) {
    const value = process.env[variable];
    if (value && ![...query.keys()].some((name) => spellings.test(plain(name)))) all.set(parameter, value);
  }
  return all;
}

function passwordKeyIn(query: URLSearchParams): ServerTarget['passwordKey'] {
  const given = new Map([...query].map(([name, value]) => [plain(name), value]));
  const file = given.get('serverrsapublickeyfile');
  return {
    allowPublicKeyRetrieval: given.get('allowpublickeyretrieval')?.toLowerCase() === 'true',
    ...(file && { serverPublicKey: pemIn(file, 'serverRSAPublicKeyFile') }),
  };
}

function sessionOptionsIn(query: URLSearchParams): string | undefined {
  // The Java driver's name, and Prisma's.
  const schema = query.get('currentSchema') ?? query.get('schema');
  const options = [query.get('options'), schema && `-c search_path=${schema.replace(/[\\\s]/g, '\\$&')}`];
  return options.filter(Boolean).join(' ') || undefined;
}
