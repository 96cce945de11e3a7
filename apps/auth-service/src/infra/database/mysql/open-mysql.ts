import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import * as mysql from 'mysql2';
import type { Host } from '../address/hosts.js';
import { checksCertificate } from '../address/tls.js';
import { KEEP_ALIVE_MS } from '../servers/server-connection.js';
import type { ServerOptions } from '../servers/server-database.js';
import { withinTime } from '../servers/within-time.js';
import { DatabaseError } from '../sql/database-error.js';
import { MysqlConnection } from './mysql-connection.js';

const CLIENT_SSL = 0x800;
/** From the end of the server's version in its greeting: a NUL, the connection's id, a salt and a filler. */
const CAPABILITIES_OFFSET = 14;
/** The driver gives all its login plugins' failures one code. */
const NEEDS_KEY = /needs the server's RSA public key/;

export async function openMysql(host: Host, options: ServerOptions): Promise<MysqlConnection> {
  try {
    return await open(host, options, options.target.tls.mode !== 'disabled');
  } catch (error) {
    const { driverCode, reason } = DatabaseError.from(error);
    if (NEEDS_KEY.test(reason)) return openToProtectPassword(host, options);
    if (options.target.tls.mode !== 'preferred' || driverCode !== 'HANDSHAKE_SSL_ERROR') throw error;
    options.warn(
      `TLS to the database failed, and since it is only preferred the connection is plain: ${reason}`,
    );
    return open(host, options, false);
  }
}

/** MySQL 8 asks for the password itself at a user's first login after each of its starts. */
async function openToProtectPassword(host: Host, options: ServerOptions): Promise<MysqlConnection> {
  const refusal = new DatabaseError(
    'PASSWORD_NEEDS_TLS',
    'MySQL does not take this password over a plain connection',
  );
  const { mode, isUnstated } = options.target.tls;
  if (mode !== 'disabled' || !isUnstated) throw refusal;
  options.warn(
    `${refusal.reason}, so this one uses TLS, with no check of the certificate. Choose an sslMode in DATABASE_URL`,
  );
  return open(host, options, true).catch((error: unknown) => {
    throw DatabaseError.from(error).driverCode === 'HANDSHAKE_NO_SSL_SUPPORT' ? refusal : error;
  });
}

async function open(
  { host, port, socketPath }: Host,
  { target, timeoutMs }: ServerOptions,
  wantsTls: boolean,
): Promise<MysqlConnection> {
  const socket = socketPath
    ? connect(socketPath)
    : connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
  // The driver gives Node no name for an IP address, and the certificate would be checked against "localhost".
  Reflect.set(socket, '_host', host);
  const { tls, username: user, password, database } = target;

  const handshake = async (): Promise<MysqlConnection> => {
    await once(socket, 'connect');
    const usesTls = wantsTls && (tls.mode !== 'preferred' || (!socketPath && (await offersTls(socket))));
    const checks = {
      rejectUnauthorized: checksCertificate(tls),
      verifyIdentity: tls.mode === 'verify-identity',
    };
    const client = mysql.createConnection({
      ...{ stream: socket, host, port, user, password, database },
      ...target.passwordKey,
      ...(usesTls && { ssl: { ...tls.context, ...checks } as mysql.SslOptions }),
      charset: 'utf8mb4_general_ci',
      connectTimeout: 0,
      // A BIGINT arrives as a number while that is exact, and as text beyond.
      supportBigNumbers: true,
      dateStrings: true,
      jsonStrings: true,
      stringifyObjects: true,
      trace: false,
    });
    const connected = once(client, 'connect');
    const connection = new MysqlConnection(client, socket, timeoutMs);
    await connected;
    return connection;
  };
  try {
    const connection = await withinTime(handshake(), timeoutMs, () => undefined);
    await connection.prepare();
    return connection;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** Looks at the greeting and puts it back. A failed try instead would count towards the server's `max_connect_errors`. */
async function offersTls(socket: Socket): Promise<boolean> {
  let greeting = Buffer.alloc(0);
  while (greeting.length < 4 || greeting.length < 4 + greeting.readUIntLE(0, 3)) {
    await once(socket, 'readable');
    const more = socket.read() as Buffer | null;
    if (!more) throw new DatabaseError('ECONNRESET', 'the server closed the connection');
    greeting = Buffer.concat([greeting, more]);
  }
  socket.unshift(greeting);
  const place = greeting.indexOf(0, 5) + CAPABILITIES_OFFSET;
  const isError = greeting[4] === 0xff;
  return !isError && place + 2 <= greeting.length && (greeting.readUInt16LE(place) & CLIENT_SSL) !== 0;
}
