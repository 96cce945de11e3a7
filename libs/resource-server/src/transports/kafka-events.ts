import type { OAuthError } from '@nest-uaa/protocol';
import { Catch, type ExceptionFilter, type ExecutionContext, Logger } from '@nestjs/common';
import { type Observable, of } from 'rxjs';
import { objectIn } from '../validators/claims.js';

const refusedForGood = new WeakSet<object>();

/** An outage is left to fail, since that event should be delivered again. */
export function noteIfKafkaEvent(exception: Error, { status }: OAuthError, context: ExecutionContext): void {
  if (status < 500 && 'getPartition' in objectIn(context.getArgByIndex(1))) refusedForGood.add(exception);
}

/** Nest picks filters with `instanceof`. */
// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- `@Catch` takes only classes
class RefusedKafkaEvent {
  static [Symbol.hasInstance](exception: object): boolean {
    return refusedForGood.has(exception);
  }
}

/** Kafka delivers a failed event again and again, so one without a good token would stop its whole partition. */
@Catch(RefusedKafkaEvent)
export class RefusedEventFilter implements ExceptionFilter {
  catch(exception: { getError(): unknown }): Observable<undefined> {
    new Logger('ResourceServer').warn(`Dropped a Kafka event: ${JSON.stringify(exception.getError())}`);
    return of(undefined);
  }
}
