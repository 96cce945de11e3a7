import { bearerTokenIn, bearerTokenInPayload } from '@nest-uaa/protocol';
import { type ExecutionContext, Logger } from '@nestjs/common';
import { fromField } from '../access/bearer-request.js';
import { isEventHandler } from '../nest/handlers.js';
import { objectIn } from '../validators/claims.js';
import { failBareCall, grpcCallOf, grpcStatus, isBareCall } from './grpc.js';
import { settle } from './settled-refusals.js';
import { authorizationAmong, refusalBody, type Transport } from './transport.js';

/** What the contexts of NATS, RabbitMQ, Kafka and MQTT offer. */
interface BrokerContext {
  getHeaders?(): { keys(): string[]; get(name: string): string } | undefined;
  getMessage?(): { headers?: unknown; properties?: { headers?: unknown } };
  getPacket?(): { properties?: { userProperties?: unknown } };
}

function headersOf(context: ExecutionContext): unknown {
  const call = grpcCallOf(context);
  if (call) return call.metadata.getMap();
  const broker: BrokerContext = objectIn(context.getArgByIndex(1));
  const nats = broker.getHeaders?.();
  if (nats) return Object.fromEntries(nats.keys().map((name) => [name, nats.get(name)]));
  const message = broker.getMessage?.();
  return message?.headers ?? message?.properties?.headers ?? broker.getPacket?.().properties?.userProperties;
}

export const messageTransport: Transport = {
  presented: (context, { messageToken }) => ({
    request: fromField(
      messageToken?.(context) ?? tokenInHeaders(context) ?? bearerTokenInPayload(context.getArgByIndex(0)),
    ),
  }),

  /** The payload, or the transport's context when the payload is not an object. */
  holder: (context) =>
    context.getArgs<unknown[]>().find((argument) => typeof argument === 'object' && argument !== null) ??
    undefined,

  async exceptionFor(refusal, context) {
    const isGrpc = grpcCallOf(context) !== undefined;

    // Loaded on demand: an app without message handlers need not install the package.
    const { RpcException } = await import('@nestjs/microservices');
    const exception = new RpcException({ ...refusalBody(refusal), ...(isGrpc && grpcStatus(refusal)) });
    if (isGrpc && isBareCall(context)) {
      failBareCall(context, refusal);
      // On Nest 10 an exception from such a handler ends the process.
      settle(exception);
    } else if (refusal.status < 500 && isKafkaEvent(context)) {
      // Kafka delivers a failed event again and again, which is right only in an outage.
      new Logger('ResourceServer').warn(`Dropped a Kafka event: ${refusal.message}`);
      settle(exception);
    }
    return exception;
  },
};

/** Credentials of another scheme are for someone else. */
function tokenInHeaders(context: ExecutionContext): string | undefined {
  const value = authorizationAmong(headersOf(context));
  return value?.includes(' ') ? bearerTokenIn(value) : value;
}

function isKafkaEvent(context: ExecutionContext): boolean {
  return isEventHandler(context.getHandler()) && 'getPartition' in objectIn(context.getArgByIndex(1));
}
