import type { Caller } from '../caller.js';

const FRESH_MS = 500;

/**
 * One request may be judged several times: for each GraphQL field, or by each middleware. Its DPoP proof is good only
 * once, so that verdict is kept. The token is checked again when time has passed, as after a slow upload.
 */
export class SharedChecks {
  private readonly checks = new WeakMap<object, { readonly caller: Promise<Caller>; readonly at: number }>();

  callerOf(
    request: object,
    checkTokenAndProof: () => Promise<Caller>,
    checkToken: () => Promise<Caller>,
  ): Promise<Caller> {
    const [earlier, at] = [this.checks.get(request), performance.now()];
    if (earlier && at - earlier.at < FRESH_MS) return earlier.caller;
    const caller = earlier?.caller.then(checkToken) ?? checkTokenAndProof();
    this.checks.set(request, { caller, at });
    return caller;
  }
}
