import type { EventEmitter } from 'node:events';
import { type IncomingMessage, STATUS_CODES } from 'node:http';
import { parse as parseQuery } from 'node:querystring';
import type { Duplex } from 'node:stream';
import { MAX_TOKEN_LENGTH, type OAuthError } from '@nest-uaa/protocol';
import { refusalHeaders } from '../access/http-refusal.js';
import { objectIn } from '../validators/claims.js';
import { parseObject } from '../validators/uaa-connection.js';
import type { Door } from './door.js';
import { socketRefusal, type SocketSession, TOKEN_EVENT } from './socket-session.js';

const TRY_AGAIN_LATER = 1013;
const CLOSING_MS = 1000;
const MAX_TOKEN_MESSAGE_BYTES = MAX_TOKEN_LENGTH + 100;

interface WsClient extends EventEmitter {
  readonly readyState: number;
  send(text: string): void;
  close(code: number, reason: string): void;
  terminate(): void;
}

export interface WsServer {
  handleUpgrade(
    request: IncomingMessage,
    socket: Duplex,
    head: Buffer,
    done: (client: WsClient, request: IncomingMessage) => void,
  ): void;
}

export function isWsServer(server: unknown): server is WsServer {
  return typeof objectIn(server).handleUpgrade === 'function';
}

/** A refusal is the HTTP answer to the handshake, so such a socket never exists. */
export function guardUpgrades(server: WsServer, door: Door): void {
  const upgrade = server.handleUpgrade.bind(server);
  server.handleUpgrade = (request, socket, head, done) => {
    // Until ws takes the socket nobody listens for its errors, and a reset would end the process.
    socket.on('error', () => socket.destroy());
    const query = parseQuery(request.url?.split('?')[1] ?? '');
    door
      .admit({ headers: request.headers, query }, undefined, request)
      .then(
        (session) =>
          upgrade(request, socket, head, (client) => {
            attach(client, session);
            done(client, request);
          }),
        (refusal: unknown) => refuse(socket, refusal as OAuthError, door),
      )
      .catch((error: unknown) => {
        door.report(error);
        socket.destroy();
      });
  };
}

function refuse(socket: Duplex, refusal: OAuthError, door: Door): void {
  const body = JSON.stringify(refusal.body);
  const headers = {
    ...refusalHeaders(refusal, door.challengeFor(refusal), undefined),
    connection: 'close',
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
  };
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.end(
    `HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status] ?? ''}\r\n${lines.join('')}\r\n${body}`,
    () => socket.destroy(),
  );
}

function attach(client: WsClient, session: SocketSession): void {
  const send = (event: string, data: unknown): void => {
    if (client.readyState === 1) client.send(JSON.stringify({ event, data }));
  };
  session.open(client, (refusal) => {
    send('exception', socketRefusal(refusal));
    client.close(refusal.status < 500 ? 4000 + refusal.status : TRY_AGAIN_LATER, refusal.code);
    // A client that ignores the close could otherwise go on sending for 30 seconds.
    setTimeout(() => client.terminate(), CLOSING_MS).unref();
  });
  client.on('close', () => session.closed());
  // Before Nest 12 an exception is only emitted on this object, and never sent.
  client.on('exception', (body: unknown) => {
    if ('error_description' in objectIn(body)) send('exception', body);
  });
  client.on('message', (bytes: unknown) => {
    if (!Buffer.isBuffer(bytes) || bytes.length > MAX_TOKEN_MESSAGE_BYTES || !bytes.includes(TOKEN_EVENT))
      return;
    const message = parseObject(bytes.toString());
    if (message?.event === TOKEN_EVENT)
      void session.renew(message.data).then((answer) => send(TOKEN_EVENT, answer));
  });
}
