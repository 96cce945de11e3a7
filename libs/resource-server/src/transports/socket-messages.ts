import { fromField } from '../access/bearer-request.js';
import { sessionOf, socketRefusal } from '../sockets/socket-session.js';
import type { Transport } from './transport.js';

export const socketTransport: Transport = {
  presented: (context) => ({
    request: sessionOf(context.getArgByIndex<object>(0))?.request ?? fromField(undefined),
  }),

  holder: (context) => context.getArgByIndex<object>(0),

  async exceptionFor(refusal) {
    const { WsException } = await import('@nestjs/websockets');
    return new WsException(socketRefusal(refusal));
  },
};
