import { type DynamicModule, Logger, Module } from '@nestjs/common';
import { APP_GUARD, DiscoveryModule } from '@nestjs/core';
import { Admission } from './access/admission.js';
import { AccessGuard } from './guard/access.guard.js';
import { HandlerProtection } from './guard/handler-protection.js';
import { MetadataRoutes } from './guard/metadata-routes.js';
import { StreamEnding } from './guard/stream-ending.js';
import {
  RESOURCE_SERVER_OPTIONS,
  type ResourceServerAsyncOptions,
  type ResourceServerOptions,
} from './options.js';
import { createValidator } from './validators/create-validator.js';
import { TokenValidator } from './validators/token-validator.js';

/** Import it once: every route, resolver, gateway and message handler then needs a valid token, unless it is `@Public()`. */
@Module({})
export class ResourceServerModule {
  static forRoot(options: ResourceServerOptions): DynamicModule {
    return ResourceServerModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync({ imports = [], inject, useFactory }: ResourceServerAsyncOptions): DynamicModule {
    return {
      module: ResourceServerModule,
      global: true,
      imports: [DiscoveryModule, ...imports],
      providers: [
        { provide: RESOURCE_SERVER_OPTIONS, inject, useFactory },
        {
          provide: TokenValidator,
          inject: [RESOURCE_SERVER_OPTIONS],
          useFactory: (options: ResourceServerOptions) =>
            createValidator({ logger: new Logger('ResourceServer'), ...options }),
        },
        {
          provide: Admission,
          inject: [RESOURCE_SERVER_OPTIONS, TokenValidator],
          useFactory: (options: ResourceServerOptions, validator: TokenValidator) =>
            new Admission(options, validator),
        },
        AccessGuard,
        StreamEnding,
        HandlerProtection,
        MetadataRoutes,
        { provide: APP_GUARD, useExisting: AccessGuard },
      ],
      exports: [TokenValidator],
    };
  }
}
