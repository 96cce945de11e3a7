import { HttpException } from '@nestjs/common';
import { type BearerRequest, fromHttp } from '../access/bearer-request.js';
import { refusalHeaders } from '../access/http-refusal.js';
import type { HttpRequest } from '../dpop/binding-check.js';
import type { Transport } from './transport.js';

/** What Express's response and Fastify's reply have in common. */
interface HeaderWriter {
  header(name: string, value: string): unknown;
}

export const httpTransport: Transport = {
  presented(context, options) {
    const http = context.getArgByIndex<BearerRequest & HttpRequest>(0);
    return { request: fromHttp(http, options), http };
  },

  holder: (context) => context.getArgByIndex<object>(0),

  exceptionFor(refusal, context, terms) {
    const [request, response] = context.getArgs<[HttpRequest, HeaderWriter]>();
    for (const [name, value] of Object.entries(refusalHeaders(refusal, terms, request)))
      response.header(name, value);
    return new HttpException(refusal.body, refusal.status, { cause: refusal });
  },
};
