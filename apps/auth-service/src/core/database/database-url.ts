import { resolve } from 'node:path';
import { OperatorError } from '@nest-uaa/platform';

export interface DatabaseAddress {
  readonly databaseUrl: string;
  readonly databaseUser?: string | undefined;
  readonly databasePassword?: string | undefined;
}

export interface SqliteTarget {
  readonly dialect: 'sqlite';
  readonly name: string;
  readonly path: string;
}

export interface MysqlTarget {
  readonly dialect: 'mysql';
  readonly name: string;
  readonly connection: {
    readonly host: string;
    readonly port: number;
    readonly socketPath: string | undefined;
    readonly username: string;
    readonly password: string;
    readonly database: string;
    readonly ssl: object | undefined;
  };
}

export const IN_MEMORY = ':memory:';

export function parseDatabaseUrl(address: DatabaseAddress): SqliteTarget | MysqlTarget {
  const text = address.databaseUrl.trim();
  const sqlitePath = /^sqlite:(?:\/\/)?(.+)$/.exec(text)?.[1];
  if (sqlitePath) {
    const path = sqlitePath === IN_MEMORY ? IN_MEMORY : resolve(sqlitePath);
    return { dialect: 'sqlite', name: `sqlite:${path}`, path };
  }
  if (!/^(jdbc:)?(mysql|mariadb):\/\//.test(text)) {
    throw new OperatorError(
      'DATABASE_URL names no supported database',
      'Use mysql://USER:PASSWORD@HOST/DATABASE, jdbc:mysql://…, sqlite:PATH or sqlite::memory:',
    );
  }
  try {
    return mysqlTarget(new URL(text.replace(/^jdbc:/, '')), address);
  } catch {
    throw new OperatorError(
      'DATABASE_URL is malformed or names no database',
      'Write mysql://USER:PASSWORD@HOST:PORT/DATABASE, with symbols in the password percent-encoded',
    );
  }
}

function mysqlTarget(url: URL, address: DatabaseAddress): MysqlTarget {
  // JDBC does not read + as a space.
  const query = new URLSearchParams(url.search.replaceAll('+', '%2B'));
  const database = decodeURIComponent(url.pathname.slice(1));
  if (!/^[^/@]+$/.test(database) || url.hash) throw new URIError('no database');
  const port = Number(url.port || 3306);
  return {
    dialect: 'mysql',
    name: `mysql://${url.hostname}:${port}/${database}`,
    connection: {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port,
      socketPath: query.get('socketPath') ?? undefined,
      username: address.databaseUser ?? query.get('user') ?? decodeURIComponent(url.username),
      password: address.databasePassword ?? query.get('password') ?? decodeURIComponent(url.password),
      database,
      ssl: tlsOptions(query),
    },
  };
}

/** Connector/J's parameters. The certificate is checked unless the URL says not to. */
function tlsOptions(query: URLSearchParams): object | undefined {
  const mode = query.get('sslMode')?.toUpperCase();
  const isOn = mode
    ? mode !== 'DISABLED' && mode !== 'PREFERRED'
    : ['ssl', 'useSSL', 'requireSSL'].some((name) => query.get(name) === 'true');
  if (!isOn) return undefined;
  const verify = mode !== 'REQUIRED' && query.get('verifyServerCertificate') !== 'false';
  return { rejectUnauthorized: verify, verifyIdentity: verify && mode !== 'VERIFY_CA' };
}
