import { describeError, OAuthError, type OAuthErrorBody } from '@nest-uaa/protocol';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Logger } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { LogFields } from '../logging.js';
import { sendError } from './replies.js';

const OUTAGE_LOG_INTERVAL_MS = 5000;
const logger = new Logger('Http');
let lastOutageLog = -Infinity;

export type ErrorPage = (reply: FastifyReply, error: OAuthError) => void;

/** Java's own HTTP client also names HTML first, and then goes on with images. */
const ASKS_FOR_PAGE = /^text\/html(?!, image\/gif)/;

/** Gives every failure the same body, `error` and `error_description`. */
@Catch()
export class ErrorFilter implements ExceptionFilter {
  /** `page` is for a browser whose request reached no route: its address is unknown, or its body too large. */
  constructor(private readonly page?: ErrorPage) {}

  catch(exception: unknown, host: ArgumentsHost): void {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const { id, is404, headers } = reply.request;
    const error = toOAuthError(exception, id);
    const reachedNoRoute = (is404 && error.status === 404) || error.status === 413;
    if (this.page && reachedNoRoute && ASKS_FOR_PAGE.test(headers.accept ?? '')) this.page(reply, error);
    else sendError(reply, error);
  }
}

/** What the caller may be told about a failure. What only the operator should see goes to the log. */
export function toOAuthError(exception: unknown, requestId: string): OAuthError {
  if (exception instanceof HttpException) return fromHttpException(exception);
  if (!(exception instanceof OAuthError)) {
    logger.error(
      new LogFields((exception instanceof Error && exception.stack) || String(exception), { requestId }),
    );
    return new OAuthError(500, 'server_error', 'Internal Server Error');
  }
  if (exception.status >= 500 && performance.now() - lastOutageLog > OUTAGE_LOG_INTERVAL_MS) {
    lastOutageLog = performance.now();
    logger.warn(new LogFields(describeError(exception), { requestId }));
  }
  return exception;
}

function fromHttpException(exception: HttpException): OAuthError {
  const status = exception.getStatus();
  const body = exception.getResponse();
  if (typeof body === 'object' && 'error_description' in body) {
    const { error, error_description: description, ...extras } = body as OAuthErrorBody;
    return new OAuthError(status, error, description, { extras });
  }
  // Nest's message for an unknown route quotes the URL, which may hold a token.
  if (status === 404) return new OAuthError(404, 'not_found', 'There is nothing at this address');
  return new OAuthError(status, status < 500 ? 'invalid_request' : 'server_error', exception.message);
}
