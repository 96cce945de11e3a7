import { type ExecutionContext, HttpException } from '@nestjs/common';
import { type BearerRequest, fromField, fromHttp } from '../access/bearer-request.js';
import type { HttpRequest } from '../dpop/binding-check.js';
import { objectIn } from '../validators/claims.js';
import { authorizationAmong, refusalBody, type Transport } from './transport.js';

const CODES: Readonly<Record<number, string>> = {
  400: 'BAD_REQUEST',
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
};

/** The members by which Apollo, Mercurius and graphql-ws lead from a resolver's context to the request. */
interface Carrier {
  readonly req?: Carrier;
  readonly request?: Carrier;
  readonly reply?: { readonly request?: Carrier };
  readonly extra?: { readonly request?: Carrier };
  readonly connectionParams?: unknown;
  readonly _connectionInit?: unknown;
  readonly headers?: BearerRequest['headers'] & { readonly upgrade?: string };
}

/** A reference resolver has no arguments of its own, so the context comes one place sooner. */
function resolverContext(context: ExecutionContext): Carrier {
  const args = context.getArgs<unknown[]>();
  return objectIn(args[args.length === 3 ? 1 : 2]);
}

/** The HTTP request, which for a subscription is the handshake. */
function requestOf(context: ExecutionContext): Carrier | undefined {
  const { req, request, reply, extra } = resolverContext(context);
  return [req, reply?.request, request, extra?.request, req?.extra?.request, req?.request].find(
    (each) => each?.headers,
  );
}

export const graphqlTransport: Transport = {
  presented(context, options) {
    const own = resolverContext(context);
    const parameters = own.connectionParams ?? own.req?.connectionParams ?? own._connectionInit;
    const field = authorizationAmong(parameters) ?? authorizationAmong(objectIn(parameters).headers);
    const http = requestOf(context) as (Carrier & BearerRequest & HttpRequest) | undefined;
    if (field !== undefined || !http) return { request: fromField(field) };
    return {
      request: fromHttp(http, options),
      http: http.headers.upgrade?.toLowerCase() === 'websocket' ? undefined : http,
    };
  },

  holder: (context) => requestOf(context) ?? resolverContext(context),

  exceptionFor(refusal) {
    const { status, message, body } = refusal;
    // Apollo's driver would call any other HttpException an internal server error.
    const error =
      status in CODES
        ? new HttpException({ ...refusalBody(refusal), message }, status, { cause: refusal })
        : new Error(message, { cause: refusal });
    return Object.assign(error, { extensions: { code: CODES[status] ?? 'SERVICE_UNAVAILABLE', ...body } });
  },
};
