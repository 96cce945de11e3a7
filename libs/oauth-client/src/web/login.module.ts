import { describeError, OAuthError } from '@nest-uaa/protocol';
import {
  Controller,
  type DynamicModule,
  type FactoryProvider,
  ForbiddenException,
  Get,
  HttpCode,
  HttpException,
  Module,
  type ModuleMetadata,
  Post,
  Redirect,
  Req,
  InternalServerErrorException,
  Logger,
  Res,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { CALLBACK_PATH, type LoginOptions } from './login-options.js';
import { LoginGuard, LoginRedirectFilter, NoLogin } from './login.guard.js';
import { cameFrom } from './page-request.js';
import type { WebRequest, WebResponse } from './sealed-cookies.js';
import { WebLogin } from './web-login.js';

export interface LoginAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: FactoryProvider<LoginOptions>['useFactory'];
}

const LOGOUT_PATH = '/logout';
const BACK_CHANNEL_PATH = '/logout/back-channel';
const STEP_UP_PATH = '/login/step-up';

@NoLogin()
@Controller({ version: VERSION_NEUTRAL })
class LoginController {
  constructor(private readonly login: WebLogin) {}

  @Get(CALLBACK_PATH)
  @Redirect()
  async callback(
    @Req() request: WebRequest,
    @Res({ passthrough: true }) response: WebResponse,
  ): Promise<{ url: string }> {
    return { url: await this.login.finish(request, response).catch(throwForNest) };
  }

  /** Where a script sends the browser, with the `acr_values` and `max_age` of a 401 that it has got. */
  @Get(STEP_UP_PATH)
  @Redirect()
  async stepUp(
    @Req() request: WebRequest,
    @Res({ passthrough: true }) response: WebResponse,
  ): Promise<{ url: string }> {
    const query = new URLSearchParams(request.originalUrl.replace(/^[^?]*/, ''));
    const [acr_values, max_age] = ['acr_values', 'max_age'].map((name) => query.get(name)?.slice(0, 200));
    return {
      url: await this.login.begin(request, response, cameFrom(request, this.login.origin), {
        acr_values,
        max_age,
      }),
    };
  }

  @Post(LOGOUT_PATH)
  @Redirect(undefined, 303)
  async logout(
    @Req() request: WebRequest,
    @Res({ passthrough: true }) response: WebResponse,
  ): Promise<{ url: string }> {
    if ((request.headers.origin ?? this.login.origin) !== this.login.origin)
      throw new ForbiddenException('The request came from another origin');
    return { url: await this.login.signOut(request, response) };
  }

  @Post(BACK_CHANNEL_PATH)
  @HttpCode(200)
  async backChannel(
    @Req() request: WebRequest & { readonly body?: { readonly logout_token?: unknown } },
    @Res({ passthrough: true }) response: WebResponse,
  ): Promise<undefined> {
    response.header('cache-control', 'no-store');
    await this.login.receiveLogout(request.body?.logout_token).catch(throwForNest);
    return undefined;
  }
}

function throwForNest(error: unknown): never {
  if (error instanceof OAuthError) new Logger('Login').warn(describeError(error));
  throw error instanceof OAuthError ? new HttpException(error.body, error.status, { cause: error }) : error;
}

/** Every route needs a signed-in user, unless it is `@NoLogin()`. */
@Module({ controllers: [LoginController] })
export class LoginModule {
  constructor(
    private readonly config: ApplicationConfig,
    private readonly login: WebLogin,
    private readonly host: HttpAdapterHost,
  ) {}

  /** Our routes are right under `appUrl`. Where that lacks the global prefix, they are served without it too. */
  onModuleInit(): void {
    const prefix = this.config.getGlobalPrefix().replace(/^\/|\/$/g, '');
    if (prefix === '' || this.login.basePath.endsWith(`/${prefix}`)) return;
    const { httpAdapter } = this.host;
    const controller = new LoginController(this.login);
    const routes = [
      ['get', CALLBACK_PATH, 'callback', 302],
      ['get', STEP_UP_PATH, 'stepUp', 302],
      ['post', LOGOUT_PATH, 'logout', 303],
      ['post', BACK_CHANNEL_PATH, 'backChannel', 200],
    ] as const;
    // Not as exclusions from the prefix, which would also move the app's own routes of those names.
    for (const [method, path, action, status] of routes) {
      if (this.config.getGlobalPrefixOptions().exclude?.some(({ pathRegex }) => pathRegex.test(path)))
        continue;
      httpAdapter[method](path, (request: WebRequest, response: WebResponse) => {
        controller[action](request, response).then(
          (next) => {
            if (next) httpAdapter.redirect(response, status, next.url);
            else httpAdapter.reply(response, '', status);
          },
          (error: unknown) => {
            if (!(error instanceof HttpException)) new Logger('Login').error(error);
            const answer = error instanceof HttpException ? error : new InternalServerErrorException();
            httpAdapter.reply(response, answer.getResponse(), answer.getStatus());
          },
        );
      });
    }
  }

  static forRoot(options: LoginOptions): DynamicModule {
    return LoginModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports, inject, useFactory }: LoginAsyncOptions): DynamicModule {
    return {
      module: LoginModule,
      global: true,
      imports,
      providers: [
        {
          provide: WebLogin,
          inject,
          useFactory: async (...dependencies: unknown[]) => new WebLogin(await useFactory(...dependencies)),
        },
        { provide: APP_GUARD, useClass: LoginGuard },
        { provide: APP_FILTER, useClass: LoginRedirectFilter },
      ],
      exports: [WebLogin],
    };
  }
}
