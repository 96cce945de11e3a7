import { AsyncLocalStorage } from 'node:async_hooks';
import { ADMITTED_CALLER, bearerTokenIn, bearerTokenInPayload } from '@nest-uaa/protocol';
import {
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
  UnauthorizedException,
} from '@nestjs/common';
import { Observable } from 'rxjs';
import type { TokenSource } from './token-source.js';

const incomingToken = new AsyncLocalStorage<string | undefined>();

interface IncomingRequest {
  readonly user?: { readonly token?: unknown };
  readonly headers: { readonly authorization?: string };
}

/** Runs work whose relayed calls carry this token. Route handlers need no such step. */
export function withRelayedToken<Result>(token: string | undefined, work: () => Result): Result {
  return incomingToken.run(token, work);
}

/** The token of the request being handled. It never falls back to the service's own, which may allow more. */
export class RelayedTokenSource implements TokenSource {
  get current(): string | undefined {
    return incomingToken.getStore();
  }

  token(): Promise<string> {
    const token = this.current;
    if (token !== undefined) return Promise.resolve(token);
    return Promise.reject(new UnauthorizedException('There is no incoming token to relay'));
  }

  discard(): boolean {
    return false;
  }
}

export class RelayInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return new Observable((subscriber) =>
      withRelayedToken(tokenOf(context), () => next.handle().subscribe(subscriber)),
    );
  }
}

function tokenOf(context: ExecutionContext): string | undefined {
  if (context.getType() !== 'http') {
    const caller = Reflect.get(context.getArgs(), ADMITTED_CALLER) as { token: string } | undefined;
    return caller?.token ?? bearerTokenInPayload(context.getArgByIndex(0));
  }
  const { user, headers } = context.switchToHttp().getRequest<IncomingRequest>();
  return typeof user?.token === 'string' ? user.token : bearerTokenIn(headers.authorization);
}
