import type { OAuthError } from '@nest-uaa/protocol';
import type { ExecutionContext } from '@nestjs/common';
import type { BearerRequest } from '../access/bearer-request.js';
import type { ChallengeTerms } from '../access/http-refusal.js';
import type { HttpRequest } from '../dpop/binding-check.js';
import type { ResourceServerOptions } from '../options.js';
import { objectIn } from '../validators/claims.js';

/** What a call has brought. */
export interface Presented {
  readonly request: BearerRequest;
  /** Present when it is one HTTP request, which may hold a DPoP proof. */
  readonly http?: HttpRequest | undefined;
}

/** How calls of one kind carry a token, and how they are refused. */
export interface Transport {
  presented(context: ExecutionContext, options: ResourceServerOptions): Presented;
  /** An object that lasts as long as the call, and by which its caller is found. */
  holder(context: ExecutionContext): object | undefined;
  /** The exception that makes Nest send the refusal. */
  exceptionFor(refusal: OAuthError, context: ExecutionContext, terms: ChallengeTerms): Error | Promise<Error>;
}

/** A refusal outside HTTP, where there is no status line. */
export function refusalBody({ status, body }: OAuthError): { statusCode: number } & Record<string, unknown> {
  return { statusCode: status, ...body };
}

/** The `authorization` among headers or parameters, in whatever case the sender wrote its name. */
export function authorizationAmong(fields: unknown): string | undefined {
  const found = Object.entries(objectIn(fields)).find(
    ([name]) => name.toLowerCase() === 'authorization',
  )?.[1];
  return typeof found === 'string' || Buffer.isBuffer(found) ? found.toString() : undefined;
}
