import { IncomingMessage, type ServerResponse } from 'node:http';
import type { Caller } from '../caller.js';
import type { ResourceServerOptions } from '../options.js';
import { type Access, PlainGuard } from './plain-guard.js';

export { Caller } from '../caller.js';
export type { Access } from './plain-guard.js';

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's types are extended only this way
  namespace Express {
    interface Request {
      caller?: Caller | undefined;
    }
  }
}

type Middleware<Request> = (
  request: Request,
  response: ServerResponse,
  next: (error?: unknown) => void,
) => void;

export interface ExpressGuard {
  /** A middleware that needs a valid token, and whatever `access` adds. It sets `request.caller`. */
  <Request extends IncomingMessage>(access?: Access<Request>): Middleware<Request>;
  /** Stops following changes, for a shutdown. */
  close(): void;
}

/** `app.use(guard())` protects all that comes after it, and `guard({ roles: ['ADMIN'] })` one route. */
export function createGuard(options: ResourceServerOptions): ExpressGuard {
  const guard = new PlainGuard(options);
  const middlewareFor = <Request extends IncomingMessage>(
    access: Access<Request> = {},
  ): Middleware<Request> => {
    if (access instanceof IncomingMessage)
      throw new TypeError('Call the guard to get its middleware: app.use(guard())');
    const policy = guard.policyOf(access);
    return (request, response, next) => {
      guard.check(request as never, response, policy).then((refusal) => {
        if (!refusal) {
          next();
          return;
        }
        response
          .writeHead(refusal.status, { ...refusal.headers, 'content-type': 'application/json' })
          .end(JSON.stringify(refusal.body));
      }, next);
    };
  };
  return Object.assign(middlewareFor, { close: () => guard.close() });
}
