import { Catch, type ExceptionFilter } from '@nestjs/common';
import { type Observable, of } from 'rxjs';

const settled = new WeakSet<object>();

/** For a refusal that has been dealt with, and that Nest must not treat as a failure. */
export function settle(exception: Error): void {
  settled.add(exception);
}

/** Nest picks filters with `instanceof`. */
// eslint-disable-next-line @typescript-eslint/no-extraneous-class -- `@Catch` takes only classes
class SettledRefusal {
  static [Symbol.hasInstance](exception: object): boolean {
    return settled.has(exception);
  }
}

@Catch(SettledRefusal)
export class SettledRefusalFilter implements ExceptionFilter {
  catch(): Observable<undefined> {
    return of(undefined);
  }
}
