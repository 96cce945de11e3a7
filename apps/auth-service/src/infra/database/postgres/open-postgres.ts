import type { Host } from '../address/hosts.js';
import type { ServerOptions } from '../servers/server-database.js';
import { withinTime } from '../servers/within-time.js';
import { DatabaseError } from '../sql/database-error.js';
import { PostgresClient } from './postgres-client.js';
import { PostgresConnection } from './postgres-connection.js';

/** Any name can be stored in these two. */
const ENCODINGS = ['UTF8', 'SQL_ASCII'];
/** The driver gives these failures no code. */
const CODES: readonly [RegExp, string][] = [
  [/does not support SSL/, 'HANDSHAKE_NO_SSL_SUPPORT'],
  [/password must be a/, 'PG_28P01'],
  [/Connection terminated|error establishing an SSL/, 'ECONNRESET'],
];

export async function openPostgres(host: Host, options: ServerOptions): Promise<PostgresConnection> {
  const { mode } = options.target.tls;
  // The server has no TLS on a Unix socket.
  if (mode === 'disabled' || host.socketPath) return open(host, options, false);
  try {
    return await open(host, options, true);
  } catch (error) {
    const { driverCode, reason } = DatabaseError.from(error);
    // The second is a pg_hba.conf that lets this user in only without TLS.
    const isTls = /SSL|TLS|EPROTO/.test(driverCode) || /pg_hba.*SSL/.test(reason);
    if (mode !== 'preferred' || !isTls) throw error;
    if (driverCode !== 'HANDSHAKE_NO_SSL_SUPPORT')
      options.warn(
        `TLS to the database failed, and since it is only preferred the connection is plain: ${reason}`,
      );
    return open(host, options, false);
  }
}

async function open(
  host: Host,
  { target, timeoutMs }: ServerOptions,
  usesTls: boolean,
): Promise<PostgresConnection> {
  const client = new PostgresClient(host, target, usesTls);
  const connection = new PostgresConnection(client, timeoutMs);
  try {
    await withinTime(client.connect(), timeoutMs, () => undefined);
    const encoding = await connection.selectValue<string>('SHOW server_encoding');
    if (!ENCODINGS.includes(encoding))
      throw new DatabaseError('ENCODING', `its encoding, ${encoding}, cannot hold every name`);
    return connection;
  } catch (error) {
    connection.destroy();
    const { driverCode, reason } = DatabaseError.from(error);
    const code = driverCode === 'UNKNOWN' ? CODES.find(([pattern]) => pattern.test(reason))?.[1] : undefined;
    throw code ? new DatabaseError(code, reason) : error;
  }
}
