import { randomUUID } from 'node:crypto';
import { Inject, Injectable, type OnApplicationShutdown, type Provider } from '@nestjs/common';
import { AuthGuard, AuthModuleOptions, PassportStrategy } from '@nestjs/passport';
import passport from 'passport';
import { Strategy } from 'passport-http-bearer';
import { type BearerRequest, nothingFound, NoTokenError, validateFound } from '../access/bearer-request.js';
import type { Caller } from '../caller.js';
import { PlainContext } from '../nest/plain-context.js';
import { TokenValidator } from '../validators/token-validator.js';

/** Without these, Nest would give `AuthGuard` the options of the app's own `PassportModule`. */
export const PASSPORT_OPTIONS: Provider = {
  provide: AuthModuleOptions,
  // Passport's strategies are global, so two apps in one process need a name each.
  useFactory: () => ({ defaultStrategy: `nest-uaa-${randomUUID()}` }),
};

/** Finds the token with Passport (RFC 6750 §2) and turns it into a caller. */
@Injectable()
export class BearerAuthenticator extends AuthGuard() implements OnApplicationShutdown {
  private readonly strategyName: string;

  constructor(
    @Inject(TokenValidator) validator: TokenValidator,
    @Inject(AuthModuleOptions) options: { defaultStrategy: string },
  ) {
    super(options);
    this.strategyName = options.defaultStrategy;
    registerStrategy(this.strategyName, validator);
  }

  onApplicationShutdown(): void {
    passport.unuse(this.strategyName);
  }

  async authenticate({ headers, query, body }: BearerRequest): Promise<Caller> {
    // A copy, since Passport writes onto what it is shown.
    const shown: BearerRequest & { user?: Caller } = { headers, query, body };
    await this.canActivate(new PlainContext('http', [shown, {}], BearerAuthenticator, this));
    if (!shown.user) throw new NoTokenError();
    return shown.user;
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the signature is AuthGuard's
  override handleRequest<User = Caller>(
    error: Error | null,
    caller: Caller | false,
    _info: unknown,
    _context: unknown,
    status?: number,
  ): User {
    if (error) throw error;
    if (!caller) throw nothingFound(status);
    return caller as User;
  }
}

function registerStrategy(name: string, validator: TokenValidator): void {
  class BearerStrategy extends PassportStrategy(Strategy, name) {
    validate(request: BearerRequest, token: unknown): Promise<Caller> {
      return validateFound(validator, request, token);
    }
  }
  new BearerStrategy({ passReqToCallback: true });
}
