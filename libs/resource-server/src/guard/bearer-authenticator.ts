import { randomUUID } from 'node:crypto';
import {
  bearerTokenIn,
  bearerTokenInPayload,
  dpopTokenIn,
  invalidRequest,
  invalidToken,
  MAX_TOKEN_LENGTH,
  OAuthError,
  REQUEST_ID_HEADER,
  requestIdIn,
} from '@nest-uaa/protocol';
import { type ExecutionContext, Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import passport from 'passport';
import { Strategy } from 'passport-http-bearer';
import type { Caller } from '../caller.js';
import { RESOURCE_SERVER_OPTIONS, type ResourceServerOptions } from '../options.js';
import { TokenValidator } from '../validators/token-validator.js';
import { rememberCaller } from './current-caller.js';

/** Printable ASCII, of a length that no real token exceeds. Anything else is refused without asking. */
const PLAUSIBLE_TOKEN = new RegExp(`^[!-~]{1,${MAX_TOKEN_LENGTH}}$`);
const FORM_TYPE = /^application\/x-www-form-urlencoded/i;

interface TokenFields {
  readonly access_token?: unknown;
}

interface BearerRequest {
  readonly headers: {
    readonly authorization?: string | undefined;
    readonly 'content-type'?: string;
    readonly [REQUEST_ID_HEADER]?: string | undefined;
  };
  readonly query?: TokenFields | undefined;
  readonly body?: TokenFields | undefined;
}

/** Finds the token with Passport (RFC 6750 §2) and turns it into the request's caller. */
@Injectable()
export class BearerAuthenticator extends AuthGuard() implements OnApplicationShutdown {
  private readonly strategyName: string;

  constructor(
    @Inject(RESOURCE_SERVER_OPTIONS) private readonly settings: ResourceServerOptions,
    @Inject(TokenValidator) validator: TokenValidator,
  ) {
    // Passport's strategies are global, so two apps in one process need a name each.
    const strategyName = `nest-uaa-${randomUUID()}`;
    super({ defaultStrategy: strategyName });
    this.strategyName = strategyName;
    registerStrategy(strategyName, validator);
  }

  onApplicationShutdown(): void {
    passport.unuse(this.strategyName);
  }

  /** The token of the commonest request, which has one in its header and none elsewhere. */
  soleHeaderToken(context: ExecutionContext): string | undefined {
    if (context.getType() !== 'http') return undefined;
    const { headers, query, body } = context.getArgByIndex<BearerRequest>(0);
    return query?.access_token === undefined && body?.access_token === undefined
      ? bearerTokenIn(headers.authorization)
      : undefined;
  }

  /** Passport sees only the places where a token may be: an `access_token` in a JSON body is just data. */
  override getRequest(context: ExecutionContext): BearerRequest {
    if (context.getType() !== 'http')
      return { headers: {}, body: { access_token: this.messageToken(context) } };
    const { headers, query, body } = context.getArgByIndex<BearerRequest>(0);
    const headerToken = bearerTokenIn(headers.authorization) ?? dpopTokenIn(headers.authorization);
    if (headerToken?.includes(' ')) throw invalidToken();
    return {
      headers: {
        authorization: headerToken && `Bearer ${headerToken}`,
        [REQUEST_ID_HEADER]: requestIdIn(headers[REQUEST_ID_HEADER]),
      },
      query: this.settings.allowQueryToken === false ? undefined : query,
      body: FORM_TYPE.test(headers['content-type'] ?? '') ? body : undefined,
    };
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the signature is AuthGuard's
  override handleRequest<User = Caller>(
    error: Error | null,
    caller: Caller | false,
    _info: unknown,
    context: ExecutionContext,
    status?: number,
  ): User {
    if (error) throw error;
    if (status === 400) throw sentTwice();
    if (!caller)
      throw new OAuthError(401, 'unauthorized', 'Full authentication is required to access this resource');
    if (caller.isStrict && this.getRequest(context).query?.access_token) {
      throw invalidToken('The strict profile does not allow a token in the URL');
    }
    rememberCaller(context, caller);
    return caller as User;
  }

  private messageToken(context: ExecutionContext): string | undefined {
    if (context.getType() !== 'rpc') return undefined;
    return this.settings.messageToken?.(context) ?? bearerTokenInPayload(context.switchToRpc().getData());
  }
}

function sentTwice(): OAuthError {
  return invalidRequest('Send the access token once, in one place');
}

function registerStrategy(name: string, validator: TokenValidator): void {
  class BearerStrategy extends PassportStrategy(Strategy, name) {
    validate({ headers }: BearerRequest, token: unknown): Promise<Caller> {
      if (Array.isArray(token)) throw sentTwice();
      if (typeof token !== 'string' || !PLAUSIBLE_TOKEN.test(token)) throw invalidToken();
      return validator.validate(token, headers[REQUEST_ID_HEADER]);
    }
  }
  new BearerStrategy({ passReqToCallback: true });
}
