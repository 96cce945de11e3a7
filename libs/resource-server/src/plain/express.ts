import { IncomingMessage, type ServerResponse } from 'node:http';
import type { HttpAnswer } from '../access/http-refusal.js';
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
  /** With the option `resource`: serves its metadata. `app.use(guard())` does that too. */
  readonly metadata: Middleware<IncomingMessage>;
  /** Stops following changes, for a shutdown. */
  close(): void;
}

/** `app.use(guard())` protects all that comes after it, and `guard({ roles: ['ADMIN'] })` one route. */
export function createGuard(options: ResourceServerOptions): ExpressGuard {
  const guard = new PlainGuard(options);
  const metadata: ExpressGuard['metadata'] = ({ method = '', url = '' }, response, next) => {
    if (guard.resource?.paths.includes(url) && ['GET', 'HEAD', 'OPTIONS'].includes(method))
      guard.resource.answer(method).then((answer) => send(response, answer), next);
    else next();
  };
  const middlewareFor = <Request extends IncomingMessage>(
    access: Access<Request> = {},
  ): Middleware<Request> => {
    if (access instanceof IncomingMessage)
      throw new TypeError('Call the guard to get its middleware: app.use(guard())');
    const policy = guard.policyOf(access);
    return (request, response, next) => {
      metadata(request, response, (error) => {
        if (error) next(error);
        else
          guard
            .check(request as never, response, policy)
            .then((refusal) => (refusal ? send(response, refusal) : next()), next);
      });
    };
  };
  return Object.assign(middlewareFor, { metadata, close: () => guard.close() });
}

function send(response: ServerResponse, { status, headers, body }: HttpAnswer): void {
  response.writeHead(status, { ...headers, 'content-type': 'application/json' }).end(JSON.stringify(body));
}
