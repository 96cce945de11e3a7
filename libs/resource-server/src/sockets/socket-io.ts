import type { EventEmitter } from 'node:events';
import type { OAuthError } from '@nest-uaa/protocol';
import type { BearerRequest } from '../access/bearer-request.js';
import { objectIn } from '../validators/claims.js';
import type { Door } from './door.js';
import { socketRefusal, type SocketSession, TOKEN_EVENT } from './socket-session.js';

interface IoSocket extends EventEmitter {
  readonly handshake: BearerRequest & { readonly auth?: { readonly token?: unknown } };
  disconnect(): unknown;
}

interface IoNamespace extends EventEmitter {
  readonly server: { readonly _opts?: { readonly connectionStateRecovery?: object } };
  use(middleware: (socket: IoSocket, next: (error?: Error) => void) => void): unknown;
}

/** A gateway is given the whole server, or its own namespace. Nothing if it is not socket.io's. */
export function ioNamespaceOf(server: unknown): IoNamespace | undefined {
  return [objectIn(server).sockets, server].find((each) => typeof objectIn(each).use === 'function') as
    IoNamespace | undefined;
}

/** socket.io then sends the missed broadcasts, and restores the rooms, before any middleware has seen a token. */
export function recoversState(namespace: IoNamespace): boolean {
  return Boolean(namespace.server._opts?.connectionStateRecovery);
}

export function guardNamespace(namespace: IoNamespace, door: Door): void {
  const admitted = new WeakMap<IoSocket, SocketSession>();

  namespace.use((socket, next) => {
    door.admit(socket.handshake, socket.handshake.auth?.token, socket).then(
      (session) => {
        admitted.set(socket, session);
        next();
      },
      (refusal: unknown) =>
        next(
          Object.assign(new Error((refusal as OAuthError).message), {
            data: socketRefusal(refusal as OAuthError),
          }),
        ),
    );
  });

  namespace.on('connection', (socket: IoSocket) => {
    const session = admitted.get(socket);
    if (!session) return void socket.disconnect();
    session.open(socket, (refusal) => {
      socket.emit('exception', socketRefusal(refusal));
      socket.disconnect();
    });
    socket.on('disconnect', () => session.closed());
    socket.on(TOKEN_EVENT, (message: unknown, acknowledge: unknown) => {
      void session.renew(message).then((answer) => {
        if (typeof acknowledge === 'function') (acknowledge as (answer: object) => void)(answer);
        else socket.emit(TOKEN_EVENT, answer);
      });
    });
  });
}
