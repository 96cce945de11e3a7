import { connect } from 'node:net';
import pg from 'pg';
import type { ServerTarget } from '../address/database-url.js';
import type { Host } from '../address/hosts.js';
import { checksCertificate } from '../address/tls.js';
import { KEEP_ALIVE_MS } from '../servers/server-connection.js';
import { DatabaseError } from '../sql/database-error.js';
import { APPLICATION_NAME } from './postgres-write-signs.js';

const CANCEL_REQUEST = 80_877_102;
const CANCEL_LIMIT_MS = 2000;

const { INT8, NUMERIC, BPCHAR, DATE, TIMESTAMP, TIMESTAMPTZ, JSON: JSON_TEXT, JSONB } = pg.types.builtins;
const asText = (text: string): string => text;
const asNumberIfExact = (text: string): number | string =>
  Number.isSafeInteger(Number(text)) && !text.includes('.') ? Number(text) : text;

type TypeId = Parameters<typeof pg.types.getTypeParser>[0];

/** Values arrive as they do from MySQL. */
const PARSERS = new Map<TypeId, (text: string) => unknown>([
  [INT8, asNumberIfExact],
  [NUMERIC, asNumberIfExact],
  [BPCHAR, (text) => text.replace(/ +$/, '')],
  ...[DATE, TIMESTAMP, TIMESTAMPTZ, JSON_TEXT, JSONB].map((type) => [type, asText] as const),
]);

/** The driver's client, with what its settings cannot say. */
export class PostgresClient extends pg.Client {
  declare readonly processID: number;
  declare readonly secretKey: number;
  private isChannelBound = false;

  constructor(
    private readonly address: Host,
    target: ServerTarget,
    usesTls: boolean,
  ) {
    const { tls } = target;
    super({
      host: address.host,
      port: address.port,
      user: target.username,
      password: target.password,
      database: target.database,
      options: target.sessionOptions,
      application_name: APPLICATION_NAME,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
      enableChannelBinding: tls.demandsChannelBinding,
      ssl: usesTls && {
        ...tls.context,
        rejectUnauthorized: checksCertificate(tls),
        ...(tls.mode !== 'verify-identity' && { checkServerIdentity: () => undefined }),
      },
    });
    for (const [type, parse] of PARSERS) this.setTypeParser(type, parse);
    if (tls.demandsChannelBinding) this.demandChannelBinding();
  }

  /** These two are among the few settings that PgBouncer carries from one session to the next. */
  getStartupConf(): object {
    const usual = Reflect.get(pg.Client.prototype, 'getStartupConf') as () => object;
    return { ...usual.call(this), DateStyle: 'ISO', TimeZone: 'UTC' };
  }

  cancelStatement(): void {
    const request = Buffer.alloc(16);
    [request.length, CANCEL_REQUEST, this.processID, this.secretKey].forEach((word, index) =>
      request.writeInt32BE(word, index * 4),
    );
    const { host, port, socketPath } = this.address;
    const socket = socketPath ? connect(socketPath) : connect(port, host);
    socket.on('error', () => undefined).setTimeout(CANCEL_LIMIT_MS, () => socket.destroy());
    socket.unref().resume().write(request);
  }

  /** The driver only prefers it. These listeners come before its own, so no password leaves without it. */
  private demandChannelBinding(): void {
    const refuse = (): void => {
      const error = new DatabaseError('CHANNEL_BINDING', 'it does not offer channel binding');
      this.connection.emit('error', error);
      this.connection.stream.destroy();
    };
    let isOffered = false;
    this.connection
      .on('authenticationCleartextPassword', refuse)
      .on('authenticationMD5Password', refuse)
      .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        isOffered = mechanisms.includes('SCRAM-SHA-256-PLUS');
        if (!isOffered) refuse();
      })
      .on('authenticationSASLFinal', () => (this.isChannelBound = isOffered))
      .on('readyForQuery', () => this.isChannelBound || refuse());
  }
}
