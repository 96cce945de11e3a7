import type { OAuthError } from '@nest-uaa/protocol';
import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor } from '@nestjs/common';
import { map, Observable } from 'rxjs';
import { firstRefusal } from '../access/access-rule.js';
import { Admission } from '../access/admission.js';
import { failBareCall, grpcCallOf, isBareCall } from '../transports/grpc.js';
import { transportOf } from '../transports/index.js';
import { refusalEvent } from '../transports/refusal-events.js';
import { objectIn } from '../validators/claims.js';
import { AccessGuard } from './access.guard.js';
import { callerOf } from './current-caller.js';
import { noteSubscribed } from './subscription-events.js';

/** Starts watching the call's token. Returns the function that stops it. */
type Watch = (end: (refusal: OAuthError) => void) => () => void;

/** Ends an event stream, a subscription or a gRPC stream when its token ends or loses what the handler needs. */
@Injectable()
export class StreamEnding implements NestInterceptor {
  constructor(
    private readonly admission: Admission,
    private readonly guard: AccessGuard,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (context.getType<string>() === 'graphql') noteSubscribed(context.getArgByIndex(2));
    const caller = callerOf(context);
    if (!caller) return next.handle();
    const { rules } = this.guard.policyFor(context.getClass(), context.getHandler());
    const watch: Watch = (end) =>
      this.admission.watches.add({ caller, end, judge: (now) => firstRefusal(rules, now, context) });
    const exceptionFor = async (refusal: OAuthError): Promise<Error> =>
      transportOf(context).exceptionFor(refusal, context, this.admission.realm);

    if (context.getType<string>() === 'graphql') {
      const lastEvent = async (refusal: OAuthError): Promise<object> =>
        refusalEvent(await exceptionFor(refusal), context);
      return next.handle().pipe(map((events: unknown) => endingIterator(events, watch, lastEvent)));
    }
    const call = grpcCallOf(context);
    if (call && isBareCall(context)) {
      const stop = watch((refusal) => failBareCall(context, refusal));
      call.on('cancelled', stop).on('close', stop);
      return next.handle();
    }
    return new Observable((subscriber) => {
      subscriber.add(
        watch((refusal) => {
          if (call) return void exceptionFor(refusal).then((error) => subscriber.error(error));
          subscriber.next({ type: 'error', data: refusal.body });
          subscriber.complete();
        }),
      );
      return next.handle().subscribe(subscriber);
    });
  }
}

function endingIterator(
  events: unknown,
  watch: Watch,
  lastEvent: (refusal: OAuthError) => Promise<object>,
): unknown {
  const source = objectIn(events) as Partial<AsyncIterable<unknown> & AsyncIterator<unknown>>;
  const inner = source[Symbol.asyncIterator]?.() ?? (source.next && (source as AsyncIterator<unknown>));
  if (!inner) return events;

  let refused: OAuthError | undefined;
  let isTold = false;
  const ending = async (refusal: OAuthError): Promise<IteratorResult<unknown>> => {
    if (isTold) return { done: true, value: undefined };
    isTold = true;
    return { done: false, value: await lastEvent(refusal) };
  };
  const waiting = new Set<(result: Promise<IteratorResult<unknown>>) => void>();
  const stop = watch((refusal) => {
    refused = refusal;
    // Not awaited: a generator answers only after the event that it is waiting for.
    Promise.resolve(inner.return?.()).catch(() => undefined);
    for (const resolve of waiting) resolve(ending(refusal));
  });
  const iterator: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => iterator,
    async next() {
      if (refused) return ending(refused);
      return new Promise((resolve, reject) => {
        waiting.add(resolve);
        Promise.resolve(inner.next()).then(
          (result) => {
            if (refused) return;
            waiting.delete(resolve);
            if (result.done) stop();
            resolve(result);
          },
          (error: unknown) => {
            stop();
            if (!refused) reject(error instanceof Error ? error : new Error(String(error)));
          },
        );
      });
    },
    async return(value?: unknown) {
      stop();
      return (await inner.return?.(value)) ?? { done: true, value };
    },
    async throw(error: unknown) {
      await iterator.return?.();
      throw error;
    },
  };
  return iterator;
}
