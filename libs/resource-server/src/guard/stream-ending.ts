import type { OAuthError } from '@nest-uaa/protocol';
import { type CallHandler, type ExecutionContext, Injectable, type NestInterceptor } from '@nestjs/common';
import { map, Observable } from 'rxjs';
import { firstRefusal } from '../access/access-rule.js';
import { Admission } from '../access/admission.js';
import { failBareCall, grpcCallOf, isBareCall } from '../transports/grpc.js';
import { transportOf } from '../transports/index.js';
import { objectIn } from '../validators/claims.js';
import { AccessGuard } from './access.guard.js';
import { callerOf } from './current-caller.js';
import { noteSubscriber } from './subscribers.js';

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
    const caller = callerOf(context);
    if (context.getType<string>() === 'graphql') noteSubscriber(context.getArgByIndex(2), caller);
    if (!caller) return next.handle();
    const { rules } = this.guard.policyFor(context.getClass(), context.getHandler());
    const watch: Watch = (end) =>
      this.admission.watches.add({ caller, end, judge: (now) => firstRefusal(rules, now, context) });
    const exceptionFor = async (refusal: OAuthError): Promise<Error> =>
      transportOf(context).exceptionFor(refusal, context, this.admission.challengeFor(refusal));

    if (context.getType<string>() === 'graphql')
      return next.handle().pipe(map((events: unknown) => endingIterator(events, watch, exceptionFor)));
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
  exceptionFor: (refusal: OAuthError) => Promise<Error>,
): unknown {
  const source = objectIn(events) as Partial<AsyncIterable<unknown> & AsyncIterator<unknown>>;
  const inner = source[Symbol.asyncIterator]?.() ?? (source.next && (source as AsyncIterator<unknown>));
  if (!inner) return events;

  let refused: OAuthError | undefined;
  const waiting = new Set<(error: unknown) => void>();
  const stop = watch((refusal) => {
    refused = refusal;
    // Not awaited: a generator answers only after the event that it is waiting for.
    Promise.resolve(inner.return?.()).catch(() => undefined);
    void exceptionFor(refusal).then((error) => waiting.forEach((reject) => reject(error)));
  });
  const iterator: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => iterator,
    async next() {
      if (refused) throw await exceptionFor(refused);
      return new Promise((resolve, reject) => {
        waiting.add(reject);
        Promise.resolve(inner.next()).then(
          (result) => {
            if (refused) return;
            waiting.delete(reject);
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
