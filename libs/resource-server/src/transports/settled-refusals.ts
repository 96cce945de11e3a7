import { Catch, type ExceptionFilter } from '@nestjs/common';
import { of } from 'rxjs';

const settled = new WeakMap<object, unknown>();

/** For a refusal that has been dealt with, and that Nest must not treat as a failure. The handler then seems to return `answer`. */
export function settle(exception: Error, answer: unknown = of(undefined)): void {
  settled.set(exception, answer);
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
  catch(exception: object): unknown {
    return settled.get(exception);
  }
}
