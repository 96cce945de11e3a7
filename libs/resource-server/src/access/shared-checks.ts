import type { Caller } from '../caller.js';

const FRESH_MS = 500;

interface Check {
  readonly request: object;
  readonly caller: Promise<Caller>;
  readonly at: number;
}

/**
 * One request may be judged several times: for each GraphQL field, or by each middleware. Its DPoP proof is good only
 * once, so that verdict is kept. The token is checked again when time has passed, as after a slow upload.
 */
export class SharedChecks {
  /** The check is stored on the request, because a WeakMap would keep finished requests alive until a full collection. */
  private readonly key = Symbol('checked');

  callerOf(
    request: object,
    checkTokenAndProof: () => Promise<Caller>,
    checkToken: () => Promise<Caller>,
  ): Promise<Caller> {
    const [found, at] = [Reflect.get(request, this.key) as Check | undefined, performance.now()];
    // A copy of a request has this property too, but must be checked by itself.
    const earlier = found?.request === request ? found : undefined;
    if (earlier && at - earlier.at < FRESH_MS) return earlier.caller;
    const caller = earlier?.caller.then(checkToken) ?? checkTokenAndProof();
    Reflect.set(request, this.key, { request, caller, at });
    return caller;
  }
}
