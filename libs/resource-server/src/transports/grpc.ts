import type { EventEmitter } from 'node:events';
import type { OAuthError } from '@nest-uaa/protocol';
import type { ExecutionContext } from '@nestjs/common';
import { objectIn } from '../validators/claims.js';

const STATUSES: Readonly<Record<number, number>> = { 400: 3, 401: 16, 403: 7 };
const UNAVAILABLE = 14;

export interface GrpcCall extends EventEmitter {
  readonly metadata: { getMap(): object };
}

/** Nothing for a message of another transport. */
export function grpcCallOf(context: ExecutionContext): GrpcCall | undefined {
  const args = context.getArgs<unknown[]>();
  return [args[2], args[0]].find((each) => typeof objectIn(objectIn(each).metadata).getMap === 'function') as
    GrpcCall | undefined;
}

export function grpcStatus({ status, message }: OAuthError): { code: number; message: string } {
  return { code: STATUSES[status] ?? UNAVAILABLE, message };
}

/** A `@GrpcStreamCall` handler is given the call itself, and Nest before 12 leaves that open whatever is thrown. */
export function isBareCall(context: ExecutionContext): boolean {
  return grpcCallOf(context) === context.getArgByIndex(0);
}

export function failBareCall(context: ExecutionContext, refusal: OAuthError): void {
  const [call, callback] = context.getArgs<[GrpcCall, unknown]>();
  if (typeof callback === 'function') (callback as (error: object) => void)(grpcStatus(refusal));
  else call.emit('error', grpcStatus(refusal));
}
