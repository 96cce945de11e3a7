import { describeError, PUBLIC_ROUTE } from '@nest-uaa/protocol';
import {
  type ArgumentsHost,
  type CanActivate,
  Catch,
  createParamDecorator,
  type ExceptionFilter,
  type ExecutionContext,
  ForbiddenException,
  Injectable,
  Logger,
  SetMetadata,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { cameFrom, isNavigation, isPageRequest } from './page-request.js';
import type { WebRequest, WebResponse } from './sealed-cookies.js';
import { LoginRequiredError, WebLogin, type WebUser } from './web-login.js';

type SignedInRequest = WebRequest & { user?: WebUser | undefined };

/** Opens a route or controller to visitors who are not signed in. */
export function NoLogin(): ClassDecorator & MethodDecorator {
  return SetMetadata(PUBLIC_ROUTE, true);
}

/** Injects the `WebUser`; on a `@NoLogin()` route there may be none. */
export const CurrentUser = createParamDecorator(
  (_data: unknown, context) => context.switchToHttp().getRequest<SignedInRequest>().user,
);

@Injectable()
export class LoginGuard implements CanActivate {
  constructor(private readonly login: WebLogin) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    if (context.getType() !== 'http') return true;
    const request = context.switchToHttp().getRequest<SignedInRequest>();
    const isOpen = [context.getHandler(), context.getClass()].some(
      (holder) => Reflect.getOwnMetadata(PUBLIC_ROUTE, holder) === true,
    );
    // SameSite keeps the cookie from other sites, but not from a sibling subdomain or another port.
    const isForged = !isRead(request) && (request.headers.origin ?? this.login.origin) !== this.login.origin;
    request.user = isForged ? undefined : await this.login.userOf(request);
    if (isForged && !isOpen) throw new ForbiddenException('The request came from another origin');
    if (!request.user && !isOpen) throw new LoginRequiredError();
    return true;
  }
}

/** Sends a page request to the login. Anything else could not be repeated afterwards, and gets 401. */
@Catch(LoginRequiredError)
export class LoginRedirectFilter implements ExceptionFilter {
  constructor(
    private readonly login: WebLogin,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  async catch(error: LoginRequiredError, host: ArgumentsHost): Promise<void> {
    const [request, response] = host.getArgs<[WebRequest, WebResponse]>();
    const { httpAdapter } = this.adapterHost;
    // A form cannot be sent again, but its user can come back to it with the sign-in that it needs.
    const isForm = error.demand !== undefined && !isRead(request) && isNavigation(request);
    if (!isPageRequest(request) && !isForm) return void httpAdapter.reply(response, error.getResponse(), 401);
    const returnTo = isForm ? cameFrom(request, this.login.origin) : undefined;
    await this.login.begin(request, response, returnTo, error.demand).then(
      (url) => void httpAdapter.redirect(response, isForm ? 303 : 302, url),
      (cause: unknown) => {
        new Logger('Login').warn(describeError(cause));
        httpAdapter.reply(response, { statusCode: 503, message: 'The login server cannot be reached' }, 503);
      },
    );
  }
}

function isRead({ method }: WebRequest): boolean {
  return method === 'GET' || method === 'HEAD';
}
