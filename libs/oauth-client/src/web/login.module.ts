import { OAuthError } from '@nest-uaa/protocol';
import {
  Controller,
  type DynamicModule,
  type FactoryProvider,
  ForbiddenException,
  Get,
  HttpException,
  Module,
  type ModuleMetadata,
  Post,
  Redirect,
  Req,
  RequestMethod,
  Res,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, ApplicationConfig } from '@nestjs/core';
import { CALLBACK_PATH, type LoginOptions } from './login-options.js';
import { LoginGuard, LoginRedirectFilter, NoLogin } from './login.guard.js';
import type { WebRequest, WebResponse } from './sealed-cookies.js';
import { WebLogin } from './web-login.js';

export interface LoginAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: FactoryProvider<LoginOptions>['useFactory'];
}

const LOGOUT_PATH = '/logout';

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
    try {
      return { url: await this.login.finish(request, response) };
    } catch (error) {
      throw error instanceof OAuthError
        ? new HttpException(error.body, error.status, { cause: error })
        : error;
    }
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
}

/** Spring's `@EnableOAuth2Sso`: every route needs a signed-in user, unless it is `@NoLogin()`. */
@Module({ controllers: [LoginController] })
export class LoginModule {
  constructor(
    private readonly config: ApplicationConfig,
    private readonly login: WebLogin,
  ) {}

  /** Our two routes are right under `appUrl`, whether or not that includes the global prefix. Nest calls this before routing. */
  configure(): void {
    const prefix = this.config.getGlobalPrefix().replace(/^\/|\/$/g, '');
    if (prefix === '' || this.login.basePath.endsWith(`/${prefix}`)) return;
    const options = this.config.getGlobalPrefixOptions();
    const own = [
      { path: CALLBACK_PATH, requestMethod: RequestMethod.GET },
      { path: LOGOUT_PATH, requestMethod: RequestMethod.POST },
    ].map((route) => ({ ...route, pathRegex: new RegExp(`^${route.path}$`) }));
    this.config.setGlobalPrefixOptions({ ...options, exclude: [...(options.exclude ?? []), ...own] });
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
