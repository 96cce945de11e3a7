import { type ExecutionContext, HttpException } from '@nestjs/common';
import { fromField } from '../access/bearer-request.js';
import { graphqlTransport } from './graphql.js';
import { httpTransport } from './http.js';
import { messageTransport } from './messages.js';
import { socketTransport } from './socket-messages.js';
import type { Transport } from './transport.js';

const TRANSPORTS: Readonly<Record<string, Transport>> = {
  http: httpTransport,
  graphql: graphqlTransport,
  ws: socketTransport,
  rpc: messageTransport,
};

/** No token can be found in a call of any other kind, so only a public handler is reached by one. */
const UNKNOWN: Transport = {
  presented: () => ({ request: fromField(undefined) }),
  holder: () => undefined,
  exceptionFor: (refusal) => new HttpException(refusal.body, refusal.status, { cause: refusal }),
};

export function transportOf(context: ExecutionContext): Transport {
  return TRANSPORTS[context.getType()] ?? UNKNOWN;
}
