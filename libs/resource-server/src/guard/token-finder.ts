import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { Strategy } from 'passport-http-bearer';
import { type BearerRequest, nothingFound } from '../access/bearer-request.js';
import { PlainContext } from '../nest/plain-context.js';

const STRATEGY = 'nest-uaa';

interface Found {
  readonly token: unknown;
}

/** Passport's strategies are global, so this one only finds the token, and each app checks it by itself. */
class BearerStrategy extends PassportStrategy(Strategy, STRATEGY) {
  validate(token: unknown): Found {
    return { token };
  }
}

/** Finds a call's token with Passport (RFC 6750 §2). As a provider, it would get the options of the app's own `PassportModule`. */
export class TokenFinder extends AuthGuard(STRATEGY) {
  constructor() {
    super();
    new BearerStrategy();
  }

  async tokenIn({ headers, query, body }: BearerRequest): Promise<unknown> {
    // A copy, since Passport writes onto what it is shown.
    const shown: BearerRequest & { user?: Found } = { headers, query, body };
    await this.canActivate(new PlainContext('http', [shown, {}], TokenFinder, this));
    return shown.user?.token;
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the signature is AuthGuard's
  override handleRequest<User = Found>(
    error: Error | null,
    found: Found | false,
    _info: unknown,
    _context: unknown,
    status?: number,
  ): User {
    if (error) throw error;
    if (!found) throw nothingFound(status);
    return found as User;
  }
}
